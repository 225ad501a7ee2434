/* QEMU's stm32vldiscovery has no pins, so this board models its equipment, with USART2 as the wiring.
 *
 * In:  F and f raise and clear the fault, P and p place and remove the part, and D ends the task.
 * Out: a line "begun TASK PART" or "ended TASK PART" for each task.
 */
#include "board.h"
#include "identity.h"
#include "registers.h"

#define CORE_HZ 24000000u
#define FAULT_INPUT 1u

/* The rig loads this into flash; smcn_hil/rig/firmware.py writes the same layout. Otherwise it is zeros. */
typedef struct {
    uint32_t boot_seed;
    uint32_t speed; /* Of the plant clock. At 0, only D ends a task that takes any time. */
    uint16_t capacity;
    uint8_t service_count;
    smcn_name id;
    smcn_service services[];
} configuration;

_Static_assert(sizeof(configuration) == 56 && sizeof(smcn_service) == 112, "the rig relies on these sizes");

#define CONFIGURATION ((const configuration *)0x08010000u)
/* The last word of the emulated RAM, which is outside the image, and which a reset leaves alone. */
#define BOOTS REGISTER(0x20001FFCu)

static struct {
    board_task task;
    const char *part;
    uint32_t left_ms, polled_ms;
    bool is_running, is_faulty, is_empty;
} equipment;

static bool is_configured(void)
{
    return CONFIGURATION->id[0] != '\0';
}

static void print(const char *text)
{
    for (; *text != '\0'; text++) {
        USART_DR(USART2) = (uint8_t)*text;
    }
}

static void log_task(const char *event)
{
    static const char *const names[] = {" process ", " fetch ", " deliver "};
    print(event);
    print(names[equipment.task]);
    print(equipment.part);
    print("\n");
}

uint32_t board_init(void)
{
    USART_CR1(USART2) = USART_CR1_UE | USART_CR1_TE | USART_CR1_RE;
    return CORE_HZ;
}

smcn_device board_identity(void)
{
    if (!is_configured()) {
        return compiled_identity();
    }
    smcn_device device = {
        .capacity = CONFIGURATION->capacity,
        .services = CONFIGURATION->services,
        .service_count = CONFIGURATION->service_count,
    };
    for (size_t i = 0; i < SMCN_MAX_ID_BYTES; i++) {
        device.id[i] = CONFIGURATION->id[i];
    }
    return device;
}

uint32_t board_boot_id(void)
{
    BOOTS += 1u;
    return CONFIGURATION->boot_seed + BOOTS * 0x9E3779B9u;
}

void board_poll(uint32_t now_ms)
{
    if (equipment.is_running) {
        const uint32_t speed = is_configured() ? CONFIGURATION->speed : 1u;
        const uint64_t passed_ms = (uint64_t)(now_ms - equipment.polled_ms) * speed;
        equipment.left_ms -= passed_ms < equipment.left_ms ? (uint32_t)passed_ms : equipment.left_ms;
    }
    equipment.polled_ms = now_ms;
    if ((USART_SR(USART2) & USART_SR_RXNE) != 0u) {
        const char letter = (char)USART_DR(USART2);
        if (letter == 'F' || letter == 'f') {
            equipment.is_faulty = letter == 'F';
        } else if (letter == 'P' || letter == 'p') {
            equipment.is_empty = letter == 'p';
        } else if (letter == 'D') {
            equipment.left_ms = 0;
        }
    }
}

void board_start(board_task task, uint8_t service, const smcn_command *command)
{
    (void)service;
    equipment.task = task;
    equipment.part = command->part;
    equipment.left_ms = task == BOARD_FETCH ? command->fetch_ms : command->duration_ms;
    equipment.is_running = true;
    log_task("begun");
}

void board_stop(void)
{
    equipment.is_running = false;
}

void board_resume(void)
{
    equipment.is_running = true;
}

bool board_done(void)
{
    if (!equipment.is_running || equipment.left_ms > 0u) {
        return false;
    }
    log_task("ended");
    return true;
}

uint16_t board_fault(void)
{
    return equipment.is_faulty ? FAULT_INPUT : 0u;
}

bool board_part_present(void)
{
    return !equipment.is_empty;
}
