/* USART1 behind two ring buffers, which its interrupt fills and drains. */
#include "mcu.h"
#include "registers.h"

#define RING_BYTES 512u
#define RUNNING (USART_CR1_UE | USART_CR1_TE | USART_CR1_RE | USART_CR1_RXNEIE)

/* The counts only ever grow, and each has one writer at a time. */
typedef struct {
    uint32_t put, taken;
    uint8_t bytes[RING_BYTES];
} ring;

static volatile ring incoming, outgoing;

static void mask_interrupts(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
}

static void allow_interrupts(void)
{
    __asm__ volatile("cpsie i" ::: "memory");
}

/* QEMU's transmitter is always empty and may never interrupt, so this also runs after each write. */
static void drain(void)
{
    while (outgoing.taken != outgoing.put && (USART_SR(USART1) & USART_SR_TXE) != 0u) {
        USART_DR(USART1) = outgoing.bytes[outgoing.taken % RING_BYTES];
        outgoing.taken++;
    }
    USART_CR1(USART1) = RUNNING | (outgoing.taken != outgoing.put ? USART_CR1_TXEIE : 0u);
}

void usart_start(uint32_t core_hz, uint32_t baud)
{
    USART_BRR(USART1) = (core_hz + baud / 2u) / baud;
    USART_CR1(USART1) = RUNNING;
    NVIC_ISER(USART1_IRQ) = BIT(USART1_IRQ % 32u);
}

void usart_interrupt(void)
{
    /* Reading the status and then the data also clears an overrun. The CRC catches the lost byte. */
    if ((USART_SR(USART1) & (USART_SR_RXNE | USART_SR_ORE)) != 0u) {
        const uint8_t byte = (uint8_t)USART_DR(USART1);
        if (incoming.put - incoming.taken < RING_BYTES) {
            incoming.bytes[incoming.put % RING_BYTES] = byte;
            incoming.put++;
        }
    }
    drain();
}

bool usart_read(uint8_t *byte)
{
    if (incoming.taken == incoming.put) {
        return false;
    }
    *byte = incoming.bytes[incoming.taken % RING_BYTES];
    incoming.taken++;
    return true;
}

void usart_write(const uint8_t *data, size_t bytes)
{
    if (bytes > RING_BYTES - (outgoing.put - outgoing.taken)) {
        return;
    }
    for (size_t i = 0; i < bytes; i++) {
        outgoing.bytes[outgoing.put % RING_BYTES] = data[i];
        outgoing.put++;
    }
    mask_interrupts();
    drain();
    allow_interrupts();
}

void usart_sleep(void)
{
    /* A masked interrupt still ends the sleep, so no byte can slip in between the check and the wait. */
    mask_interrupts();
    if (incoming.taken == incoming.put) {
        __asm__ volatile("wfi");
    }
    allow_interrupts();
}
