/* Erasing and programming the chip's own flash. The watchdog bounds the waits. */
#include "boot_count.h"
#include "registers.h"

static void begin(uint32_t operation)
{
    if ((FLASH_CR & FLASH_CR_LOCK) != 0u) {
        FLASH_KEYR = FLASH_KEY1;
        FLASH_KEYR = FLASH_KEY2;
    }
    FLASH_CR = operation;
}

static void wait_until_idle(void)
{
    /* The busy flag rises a cycle late, so the first reading says nothing. */
    (void)FLASH_SR;
    while ((FLASH_SR & FLASH_SR_BSY) != 0u) {
    }
}

void flash_erase_page(const volatile void *page)
{
    begin(FLASH_CR_PER);
    FLASH_AR = (uintptr_t)page;
    FLASH_CR |= FLASH_CR_STRT;
    wait_until_idle();
    FLASH_CR = FLASH_CR_LOCK;
}

void flash_program(const volatile uint32_t *word, uint32_t value)
{
    volatile uint16_t *halves = (volatile uint16_t *)(uintptr_t)word;
    begin(FLASH_CR_PG);
    for (uint32_t i = 0; i < 2u; i++) {
        halves[i] = (uint16_t)(value >> (16u * i));
        wait_until_idle();
    }
    FLASH_CR = FLASH_CR_LOCK;
}
