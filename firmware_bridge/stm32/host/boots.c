/* The boot count on modelled flash, for tests. Power fails in about one flash operation in ten, and
 * leaves it half done. Prints the count of each boot that completes, and "erase" for each erasure.
 */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>

#include "boot_count.h"

#define BOOTS 5000

static boot_record flash[BOOT_RECORDS];
static jmp_buf power_failure;

static uint32_t random_bits(void)
{
    return (uint32_t)rand() << 16 ^ (uint32_t)rand();
}

void flash_erase_page(const volatile void *page)
{
    const int fails = rand() % 10 == 0;
    uint32_t *words = (uint32_t *)(uintptr_t)page;
    for (size_t i = 0; i < FLASH_PAGE_BYTES / sizeof *words; i++) {
        words[i] |= fails ? random_bits() : UINT32_MAX;
    }
    puts("erase");
    if (fails) {
        longjmp(power_failure, 1);
    }
}

void flash_program(const volatile uint32_t *word, uint32_t value)
{
    const int fails = rand() % 10 == 0;
    *(uint32_t *)(uintptr_t)word &= value | (fails ? random_bits() : 0u);
    if (fails) {
        longjmp(power_failure, 1);
    }
}

int main(void)
{
    static int completed;
    for (size_t i = 0; i < BOOT_RECORDS; i++) {
        flash[i] = (boot_record){UINT32_MAX, UINT32_MAX};
    }
    (void)setjmp(power_failure);
    for (; completed < BOOTS; completed++) {
        printf("%lu\n", (unsigned long)count_boot(flash));
    }
    return 0;
}
