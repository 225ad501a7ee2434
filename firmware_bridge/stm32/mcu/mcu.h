/* The chip's own devices, the same on the real board and in QEMU. */
#ifndef MCU_H
#define MCU_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CLOCK_TICK_MS 10u

void clock_start(uint32_t core_hz);
uint32_t clock_now_ms(void);
void clock_interrupt(void);

/* From then on, the chip resets if it is not fed for about a second. */
void watchdog_start(void);
void watchdog_feed(void);

/* USART1, with 8 data bits, no parity and 1 stop bit. */
void usart_start(uint32_t core_hz, uint32_t baud);
bool usart_read(uint8_t *byte);
/* Queues all of the bytes or, for want of room, none. */
void usart_write(const uint8_t *data, size_t bytes);
/* Waits for any interrupt, unless there is something to read. */
void usart_sleep(void);
void usart_interrupt(void);

#endif
