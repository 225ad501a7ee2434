#include "boot_count.h"

#define ERASED 0xFFFFFFFFu

/* Each count has its own place in a ring, so the page that gets erased never holds the latest. */
uint32_t count_boot(const volatile boot_record *records)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < BOOT_RECORDS; i++) {
        if (records[i].count == ~records[i].complement && records[i].count % BOOT_RECORDS == i &&
            records[i].count > count) {
            count = records[i].count;
        }
    }
    for (;;) {
        count++;
        const volatile boot_record *record = &records[count % BOOT_RECORDS];
        if (count % RECORDS_PER_PAGE == 0u) {
            flash_erase_page(record);
        } else if (record->count != ERASED || record->complement != ERASED) {
            continue;
        }
        flash_program(&record->count, count);
        flash_program(&record->complement, ~count);
        return count;
    }
}
