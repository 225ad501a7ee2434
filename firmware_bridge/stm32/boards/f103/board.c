/* An STM32F103ZET6 wired to its equipment through port C. docs/firmware.md has the table of pins. */
#include "board.h"
#include "boot_count.h"
#include "registers.h"

enum { PIN_RUN, PIN_DELIVER, PIN_DONE, PIN_FAULT, PIN_PRESENT, PIN_SERVICE, PINS = PIN_SERVICE + 3 };
enum { PIN_TX = 9, PIN_RX = 10 };

#define INPUTS (BIT(PIN_DONE) | BIT(PIN_FAULT) | BIT(PIN_PRESENT))
#define SELECTION (BIT(PIN_DELIVER) | 7u << PIN_SERVICE)
#define CORE_HZ 8000000u
#define CRYSTAL_TRIES 50000u
#define DEBOUNCE_MS 20u
#define SETTLE_MS 50u
#define FAULT_INPUT 1u

static uint32_t polled_ms, raw_inputs, sampled_ms, inputs, selected_ms;
static bool must_run, is_running, was_done_released;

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

void board_poll(uint32_t now_ms)
{
    polled_ms = now_ms;
    debounce(now_ms);
    if (must_run && !is_running && now_ms - selected_ms >= SETTLE_MS) {
        is_running = true;
        GPIO_BSRR(GPIOC) = BIT(PIN_RUN);
    }
    was_done_released = was_done_released || (is_running && (inputs & BIT(PIN_DONE)) != 0u);
}

void board_start(board_task task, uint8_t service, const smcn_command *command)
{
    (void)command;
    const uint32_t high = (task == BOARD_DELIVER ? BIT(PIN_DELIVER) : 0u) | (uint32_t)service << PIN_SERVICE;
    /* The upper half clears pins, and the lower half, which wins, sets them. */
    GPIO_BSRR(GPIOC) = SELECTION << 16 | (high & SELECTION);
    was_done_released = false;
    board_resume();
}

void board_stop(void)
{
    GPIO_BRR(GPIOC) = BIT(PIN_RUN);
    must_run = is_running = false;
}

void board_resume(void)
{
    must_run = true;
    selected_ms = polled_ms;
}

/* DONE may still be held from the last task, so it counts only once it has been released in this one. */
bool board_done(void)
{
    return was_done_released && (inputs & BIT(PIN_DONE)) == 0u;
}

/* A closed contact means healthy, so a broken wire is a fault. */
uint16_t board_fault(void)
{
    return (inputs & BIT(PIN_FAULT)) != 0u ? FAULT_INPUT : 0u;
}

bool board_part_present(void)
{
    return (inputs & BIT(PIN_PRESENT)) == 0u;
}
