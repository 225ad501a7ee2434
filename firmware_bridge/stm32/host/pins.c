/* The real board's pin logic on a modelled port C, for tests. Each character of the input is one tick:
 * a digit sets DONE, FAULT and PRESENT from its lowest bit up; S starts service 5 as a delivery; H halts;
 * R resumes. Each tick prints port C's outputs, and then the application's done, fault and present.
 */
#include <stdio.h>

#include "registers.h"

static uint32_t input_levels, output_levels, set_and_reset, reset_only, any_other;

static void apply_writes(void)
{
    output_levels = (output_levels & ~(set_and_reset >> 16) & ~reset_only) | (set_and_reset & 0xFFFFu);
    set_and_reset = reset_only = 0;
}

static uint32_t *modelled(uint32_t address)
{
    apply_writes();
    switch (address - GPIOC) {
    case 0x08:
        return &input_levels;
    case 0x10:
        return &set_and_reset;
    case 0x14:
        return &reset_only;
    default:
        return &any_other;
    }
}

#undef REGISTER
#define REGISTER(address) (*modelled(address))
#include "../boards/f103/board.c"

uint32_t count_boot(const volatile boot_record *records)
{
    (void)records;
    return 1;
}

smcn_device compiled_identity(void)
{
    return (smcn_device){.capacity = 1};
}

int main(void)
{
    const smcn_command command = {.kind = SMCN_VEHICLE};
    uint32_t now_ms = 0;
    board_init();
    for (int letter = getchar(); letter != EOF; letter = getchar()) {
        board_poll(now_ms += 10u);
        if (letter == 'S') {
            board_start(BOARD_DELIVER, 5, &command);
        } else if (letter == 'H') {
            board_stop();
        } else if (letter == 'R') {
            board_resume();
        } else {
            input_levels = (uint32_t)(letter - '0') << PIN_DONE;
        }
        apply_writes();
        printf("%d %d %d %d\n", (int)(output_levels & ~INPUTS), board_done(), board_fault(),
               board_part_present());
    }
    return 0;
}
