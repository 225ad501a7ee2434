# `make` builds the machine and the vehicle, each for the STM32F103ZET6 and for QEMU. See docs/firmware.md.
BUILD ?= build
CROSS ?= arm-none-eabi-

# Who a board says it is. Without an ID, that is machine1 or vehicle1.
ID =
CAPACITY = 1
BAUD = 115200

# The budget. The stack is part of the RAM.
FLASH_BYTES = 16384
RAM_BYTES = 4096
STACK_BYTES = 1024

WARNINGS = -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Wmissing-prototypes -Wvla -Werror
INCLUDES = -Ilink -Iapp -Imcu -Iboards -Iboards/f103
TARGET_FLAGS = -std=c11 -mcpu=cortex-m3 -mthumb -Os -g -ffreestanding -nostdlib -Wstack-usage=256 \
	-ffunction-sections -fdata-sections -fno-tree-loop-distribute-patterns -DBAUD=$(BAUD)u \
	-Wl,--gc-sections,--fatal-warnings,--print-memory-usage \
	$(foreach size,FLASH_BYTES RAM_BYTES STACK_BYTES,-Wl,--defsym=$(size)=$($(size))) -T mcu/image.ld
HOST_FLAGS = -std=c11 -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -DBAUD=$(BAUD)u
IDENTITY = -DDEVICE_ID='"$(or $(ID),$*1)"' -DCAPACITY=$(if $(filter vehicle,$*),$(CAPACITY),1)

LINK = $(wildcard link/*.c)
SHARED = $(LINK) app/main.c boards/identity.c $(wildcard mcu/*.c)
KINDS = machine vehicle

.PHONY: all f103 qemu host check clean always valid-id
.DELETE_ON_ERROR:

all: f103 qemu
f103: $(KINDS:%=$(BUILD)/f103-%.elf) $(KINDS:%=$(BUILD)/f103-%.bin)
qemu: $(KINDS:%=$(BUILD)/qemu-%.elf)
host: $(BUILD)/host-link $(BUILD)/host-boots $(BUILD)/host-pins

# An image takes a second to build, so it is built every time, and can never keep an earlier ID.
$(BUILD)/f103-%.elf: app/%.c $(SHARED) $(wildcard boards/f103/*.c) always | valid-id $(BUILD)
	@echo $@
	@$(CROSS)gcc $(TARGET_FLAGS) $(WARNINGS) $(INCLUDES) $(IDENTITY) $(filter %.c,$^) -lgcc -o $@

$(BUILD)/qemu-%.elf: app/%.c $(SHARED) boards/qemu/board.c always | valid-id $(BUILD)
	@echo $@
	@$(CROSS)gcc $(TARGET_FLAGS) $(WARNINGS) $(INCLUDES) $(IDENTITY) $(filter %.c,$^) -lgcc -o $@

# The gateway's rule for ids, as far as ASCII goes. The id travels in the environment, safe from quoting.
valid-id: export GIVEN_ID = $(value ID)
valid-id:
	@others=$$(printf %s "$$GIVEN_ID" | LC_ALL=C tr -d 'A-Za-z0-9_.\200-\377-' | wc -c); \
	case $$((others)):$$GIVEN_ID in [!0]* | 0:.* | *. | 0:warehouse) \
		printf "ID '%s' is not valid: %s\n" "$$GIVEN_ID" \
			"use letters, digits, _ - and ., with no dot at either end, and not 'warehouse'" >&2; \
		exit 1;; \
	esac

$(BUILD)/%.bin: $(BUILD)/%.elf
	@$(CROSS)objcopy -O binary $< $@

$(BUILD)/host-link: $(LINK)
$(BUILD)/host-boots: boards/f103/boot_count.c
$(BUILD)/host-%: host/%.c always | $(BUILD)
	$(CC) $(HOST_FLAGS) $(WARNINGS) $(INCLUDES) $(filter %.c,$^) -o $@

check:
	cppcheck --quiet --error-exitcode=1 --std=c11 --enable=warning,style,performance,portability \
		--inline-suppr $(INCLUDES) -DBAUD=$(BAUD)u -DCAPACITY=1 -DDEVICE_ID='"m1"' link app mcu boards host

$(BUILD):
	@mkdir -p $@

clean:
	rm -f $(BUILD)/f103-* $(BUILD)/qemu-* $(BUILD)/host-*
