/* From the reset vector to main, without a C library. */
#include "board.h"
#include "mcu.h"
#include "registers.h"

#define FIRST_IRQ 16u

/* From image.ld. The sizes are the addresses of their symbols. */
extern uint8_t vector_table[], stack_top[];
extern uint8_t data_start[], data_image[], data_bytes[], bss_start[], bss_bytes[];

int main(void);
void reset(void);

/* The compiler calls these two for assignments of structures. */
void *memcpy(void *to, const void *from, size_t bytes);
void *memset(void *to, int value, size_t bytes);

void *memcpy(void *to, const void *from, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++) {
        /* cppcheck-suppress useStandardLibrary */
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    }
    return to;
}

void *memset(void *to, int value, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++) {
        ((uint8_t *)to)[i] = (uint8_t)value;
    }
    return to;
}

__attribute__((used)) static void stop_and_restart(void)
{
    board_stop();
    SCB_AIRCR = SCB_AIRCR_RESET;
    for (;;) {
    }
}

/* The fault may be a stack overflow, and then one more push would lock the core up with its outputs on. */
__attribute__((naked)) static void crash(void)
{
    __asm__("ldr r0, =stack_top\n"
            "mov sp, r0\n"
            "b stop_and_restart\n"
            ".ltorg");
}

void reset(void)
{
    /* A bootloader that jumps here leaves its own table in force. */
    SCB_VTOR = (uintptr_t)vector_table;
    memcpy(data_start, data_image, (size_t)data_bytes);
    memset(bss_start, 0, (size_t)bss_bytes);
    main();
    crash();
}

/* The other faults are not enabled, so they arrive as a hard fault. So does a jump to an empty vector. */
__attribute__((section(".vectors"), used)) static const uintptr_t vectors[] = {
    (uintptr_t)stack_top,
    (uintptr_t)reset,
    (uintptr_t)crash, /* NMI */
    (uintptr_t)crash, /* hard fault */
    [FIRST_IRQ - 1u] = (uintptr_t)clock_interrupt,
    [FIRST_IRQ + USART1_IRQ] = (uintptr_t)usart_interrupt,
};
