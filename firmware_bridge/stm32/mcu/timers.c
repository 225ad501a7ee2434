/* SysTick for the time, and the independent watchdog. */
#include "mcu.h"
#include "registers.h"

/* The watchdog's oscillator runs at 30 to 60 kHz, so this is 0.67 to 1.33 s. */
#define WATCHDOG_COUNTS (40000u / 32u)

static volatile uint32_t elapsed_ms;

void clock_start(uint32_t core_hz)
{
    SYST_RVR = core_hz / 1000u * CLOCK_TICK_MS - 1u;
    SYST_CVR = 0;
    SYST_CSR = SYST_CSR_ENABLE | SYST_CSR_TICKINT | SYST_CSR_CLKSOURCE;
}

uint32_t clock_now_ms(void)
{
    return elapsed_ms;
}

void clock_interrupt(void)
{
    elapsed_ms += CLOCK_TICK_MS;
}

void watchdog_start(void)
{
    IWDG_KR = IWDG_KR_START;
    IWDG_KR = IWDG_KR_UNLOCK;
    IWDG_PR = IWDG_PR_BY_32;
    IWDG_RLR = WATCHDOG_COUNTS;
}

void watchdog_feed(void)
{
    IWDG_KR = IWDG_KR_RELOAD;
}
