/* The registers that this firmware uses, under their names in ST's manuals. The F100 and F103 share them. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define BIT(number) (1u << (number))

#define SYST_CSR REGISTER(0xE000E010u)
#define SYST_RVR REGISTER(0xE000E014u)
#define SYST_CVR REGISTER(0xE000E018u)
#define SYST_CSR_ENABLE BIT(0)
#define SYST_CSR_TICKINT BIT(1)
#define SYST_CSR_CLKSOURCE BIT(2)

#define NVIC_ISER(irq) REGISTER(0xE000E100u + 4u * ((irq) / 32u))
#define SCB_VTOR REGISTER(0xE000ED08u)
#define SCB_AIRCR REGISTER(0xE000ED0Cu)
#define SCB_AIRCR_RESET (0x05FA0000u | BIT(2))

#define RCC_CR REGISTER(0x40021000u)
#define RCC_CFGR REGISTER(0x40021004u)
#define RCC_APB2ENR REGISTER(0x40021018u)
#define RCC_CR_HSEON BIT(16)
#define RCC_CR_HSERDY BIT(17)
#define RCC_CFGR_SW_HSE 1u
#define RCC_APB2ENR_IOPAEN BIT(2)
#define RCC_APB2ENR_IOPCEN BIT(4)
#define RCC_APB2ENR_USART1EN BIT(14)

#define GPIOA 0x40010800u
#define GPIOC 0x40011000u
#define GPIO_CR(port, pin) REGISTER((port) + 4u * ((pin) / 8u))
#define GPIO_IDR(port) REGISTER((port) + 0x08u)
#define GPIO_BSRR(port) REGISTER((port) + 0x10u)
#define GPIO_BRR(port) REGISTER((port) + 0x14u)
#define GPIO_OUTPUT 0x2u       /* Push-pull, 2 MHz. */
#define GPIO_ALTERNATE 0xAu    /* The same, driven by a peripheral. */
#define GPIO_PULLED_INPUT 0x8u /* The pin's output bit chooses up or down. */

#define USART1 0x40013800u
#define USART2 0x40004400u
#define USART1_IRQ 37u
#define USART_SR(usart) REGISTER(usart)
#define USART_DR(usart) REGISTER((usart) + 0x04u)
#define USART_BRR(usart) REGISTER((usart) + 0x08u)
#define USART_CR1(usart) REGISTER((usart) + 0x0Cu)
#define USART_SR_ORE BIT(3)
#define USART_SR_RXNE BIT(5)
#define USART_SR_TXE BIT(7)
#define USART_CR1_RE BIT(2)
#define USART_CR1_TE BIT(3)
#define USART_CR1_RXNEIE BIT(5)
#define USART_CR1_TXEIE BIT(7)
#define USART_CR1_UE BIT(13)

#define IWDG_KR REGISTER(0x40003000u)
#define IWDG_PR REGISTER(0x40003004u)
#define IWDG_RLR REGISTER(0x40003008u)
#define IWDG_KR_START 0xCCCCu
#define IWDG_KR_UNLOCK 0x5555u
#define IWDG_KR_RELOAD 0xAAAAu
#define IWDG_PR_BY_32 3u

#define FLASH_KEYR REGISTER(0x40022004u)
#define FLASH_SR REGISTER(0x4002200Cu)
#define FLASH_CR REGISTER(0x40022010u)
#define FLASH_AR REGISTER(0x40022014u)
#define FLASH_KEY1 0x45670123u
#define FLASH_KEY2 0xCDEF89ABu
#define FLASH_SR_BSY BIT(0)
#define FLASH_CR_PG BIT(0)
#define FLASH_CR_PER BIT(1)
#define FLASH_CR_STRT BIT(6)
#define FLASH_CR_LOCK BIT(7)

#endif
