/* The regions are the budget, not the chip, so an image that outgrows the budget fails to link. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x08000000, LENGTH = FLASH_BYTES
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = RAM_BYTES
}

ENTRY(reset)

SECTIONS
{
    .text : {
        vector_table = .;
        KEEP(*(.vectors))
        *(.text*)
        *(.rodata*)
    } > FLASH

    /* First in RAM, so that an overflow faults instead of changing variables. */
    .stack (NOLOAD) : {
        . += STACK_BYTES;
        stack_top = .;
    } > RAM

    .bss (NOLOAD) : { *(.bss*) *(COMMON) } > RAM
    .data : { *(.data*) } > RAM AT > FLASH

    bss_start = ADDR(.bss);
    bss_bytes = SIZEOF(.bss);
    data_start = ADDR(.data);
    data_image = LOADADDR(.data);
    data_bytes = SIZEOF(.data);
}
