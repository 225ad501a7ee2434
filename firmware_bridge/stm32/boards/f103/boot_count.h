/* A count of boots in two pages of flash, since the F103 has no source of random numbers. */
#ifndef BOOT_COUNT_H
#define BOOT_COUNT_H

#include <stdint.h>

/* Far from the image, and within QEMU's smaller flash, so that the real image can boot there too. */
#define BOOT_RECORDS_ADDRESS 0x0801F000u
#define FLASH_PAGE_BYTES 2048u

/* A record that was cut short by a power failure does not match its complement. */
typedef struct {
    uint32_t count, complement;
} boot_record;

#define RECORDS_PER_PAGE (FLASH_PAGE_BYTES / sizeof(boot_record))
#define BOOT_RECORDS (2u * RECORDS_PER_PAGE)

/* Stores and returns a count above every one that it has returned before. */
uint32_t count_boot(const volatile boot_record *records);

void flash_erase_page(const volatile void *page);
void flash_program(const volatile uint32_t *word, uint32_t value);

#endif
