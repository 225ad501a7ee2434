/* An STM32F103ZET6 wired to its equipment through port C. docs/firmware.md has the table of pins. */
#include "board.h"
#include "boot_count.h"
#include "identity.h"
#include "registers.h"

enum { PIN_RUN, PIN_DELIVER, PIN_DONE, PIN_FAULT, PIN_PRESENT, PIN_SERVICE, PINS = PIN_SERVICE + 3 };
enum { PIN_TX = 9, PIN_RX = 10 };

#define INPUTS (BIT(PIN_DONE) | BIT(PIN_FAULT) | BIT(PIN_PRESENT))
#define SELECTION (BIT(PIN_DELIVER) | 7u << PIN_SERVICE)
#define CORE_HZ 8000000u
#define CRYSTAL_TRIES 50000u
#define DEBOUNCE_MS 20u
#define SETTLE_MS 50u
#define DEPARTURE_MS 5000u
#define FAULT_INPUT 1u
#define FAULT_NOT_RESUMED 3u

/* The USART divides the core's clock by a whole number. Both ends together may be about 4% apart. */
#define DIVISOR ((CORE_HZ + BAUD / 2ull) / BAUD)
_Static_assert(DIVISOR >= 16u, "BAUD is too high: the divisor of the 8 MHz clock must be at least 16");
_Static_assert(DIVISOR <= 0xFFFFu, "BAUD is too low: the divisor of the 8 MHz clock must fit 16 bits");
_Static_assert(DIVISOR * BAUD * 98u <= CORE_HZ * 100ull && CORE_HZ * 100ull <= DIVISOR * BAUD * 102u,
               "BAUD is more than 2% from the nearest rate that divides 8 MHz");

static uint32_t polled_ms, raw_inputs, sampled_ms, inputs, selected_ms;
static bool must_run, is_running, was_done_released, is_resumed, has_not_resumed;

static void configure(uint32_t port, uint32_t pin, uint32_t mode)
{
    const uint32_t shift = 4u * (pin % 8u);
    GPIO_CR(port, pin) = (GPIO_CR(port, pin) & ~(0xFu << shift)) | mode << shift;
}

/* The internal oscillator has the same rate, but drifts enough with temperature to trouble the USART. */
static void prefer_crystal(void)
{
    RCC_CR |= RCC_CR_HSEON;
    for (uint32_t tries = 0; tries < CRYSTAL_TRIES; tries++) {
        if ((RCC_CR & RCC_CR_HSERDY) != 0u) {
            RCC_CFGR = RCC_CFGR_SW_HSE;
            return;
        }
    }
    RCC_CR &= ~RCC_CR_HSEON;
}

uint32_t board_init(void)
{
    RCC_APB2ENR |= RCC_APB2ENR_IOPAEN | RCC_APB2ENR_IOPCEN | RCC_APB2ENR_USART1EN;
    GPIO_BSRR(GPIOC) = INPUTS;
    for (uint32_t pin = 0; pin < PINS; pin++) {
        configure(GPIOC, pin, (INPUTS & BIT(pin)) != 0u ? GPIO_PULLED_INPUT : GPIO_OUTPUT);
    }
    GPIO_BSRR(GPIOA) = BIT(PIN_RX);
    configure(GPIOA, PIN_RX, GPIO_PULLED_INPUT);
    configure(GPIOA, PIN_TX, GPIO_ALTERNATE);
    prefer_crystal();
    inputs = raw_inputs = GPIO_IDR(GPIOC) & INPUTS;
    return CORE_HZ;
}

smcn_device board_identity(void)
{
    return compiled_identity();
}

uint32_t board_boot_id(void)
{
    /* An odd factor keeps the ids distinct, and keeps one boot's session tokens far from the next one's. */
    return count_boot((const volatile boot_record *)BOOT_RECORDS_ADDRESS) * 0x9E3779B9u;
}

/* Each input is debounced apart from the others, so that a flickering sensor cannot hide a fault. */
static void debounce(uint32_t now_ms)
{
    if (now_ms - sampled_ms >= DEBOUNCE_MS) {
        const uint32_t sample = GPIO_IDR(GPIOC) & INPUTS;
        const uint32_t unsteady = sample ^ raw_inputs;
        inputs = (inputs & unsteady) | (sample & ~unsteady);
        raw_inputs = sample;
        sampled_ms = now_ms;
    }
}

/* Equipment that holds DONE low after a halt may have arrived, or may be stuck. Only a person can tell. */
static void watch_resumption(uint32_t now_ms)
{
    if ((inputs & (BIT(PIN_DONE) | BIT(PIN_FAULT))) != 0u) {
        has_not_resumed = false;
    } else if (is_resumed && is_running && !was_done_released &&
               now_ms - selected_ms >= SETTLE_MS + DEPARTURE_MS) {
        has_not_resumed = true;
    }
}

/* DONE may be held from the last task or from a halt, so it counts only once it is released under RUN. */
static void run_soon(void)
{
    must_run = true;
    was_done_released = false;
    selected_ms = polled_ms;
}

void board_poll(uint32_t now_ms)
{
    polled_ms = now_ms;
    debounce(now_ms);
    if (must_run && !is_running && now_ms - selected_ms >= SETTLE_MS) {
        is_running = true;
        GPIO_BSRR(GPIOC) = BIT(PIN_RUN);
    }
    was_done_released = was_done_released || (is_running && (inputs & BIT(PIN_DONE)) != 0u);
    watch_resumption(now_ms);
}

void board_start(board_task task, uint8_t service, const smcn_command *command)
{
    (void)command;
    const uint32_t high = (task == BOARD_DELIVER ? BIT(PIN_DELIVER) : 0u) | (uint32_t)service << PIN_SERVICE;
    /* The upper half clears pins, and the lower half, which wins, sets them. */
    GPIO_BSRR(GPIOC) = SELECTION << 16 | (high & SELECTION);
    is_resumed = false;
    run_soon();
}

void board_stop(void)
{
    GPIO_BRR(GPIOC) = BIT(PIN_RUN);
    must_run = is_running = false;
}

void board_resume(void)
{
    is_resumed = true;
    run_soon();
}

bool board_done(void)
{
    return was_done_released && (inputs & BIT(PIN_DONE)) == 0u;
}

/* A closed contact means healthy, so a broken wire is a fault. */
uint16_t board_fault(void)
{
    if ((inputs & BIT(PIN_FAULT)) != 0u) {
        return FAULT_INPUT;
    }
    return has_not_resumed ? FAULT_NOT_RESUMED : 0u;
}

bool board_part_present(void)
{
    return (inputs & BIT(PIN_PRESENT)) == 0u;
}
