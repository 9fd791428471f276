# make host                   the reference firmware as a program, $(BUILD)/pvm
# make host CORE="a.c b.c"    the same port around your own code, which implements core/pvm.h
# make atmega8                $(BUILD)/pvm.elf and $(BUILD)/pvm.hex
BUILD ?= build
CORE ?= $(wildcard core/*.c)
CFLAGS ?= -O2 -g
WARNINGS ?= -Wall -Wextra -Werror

.PHONY: host
host:
	mkdir -p "$(BUILD)"
	$(CC) -std=c99 -pedantic $(WARNINGS) $(CFLAGS) -Icore $(CORE) host/main.c -o "$(BUILD)/pvm"

AVR_FLAGS = -mmcu=atmega8 -std=gnu99 -Os -fshort-enums -fno-jump-tables -fno-tree-switch-conversion \
	-fno-move-loop-invariants -fno-optimize-sibling-calls -mstrict-X -fstack-usage \
	-DPVM_ROM=__flash -DPVM_ADC_BITS=10 -Icore $(WARNINGS)
# Built for size, these are too slow to relay the longest frame within 3 ms.
AVR_FAST = */frame.c|*/wire.c

.PHONY: atmega8
atmega8:
	mkdir -p "$(BUILD)/avr"
	rm -f "$(BUILD)"/avr/*.o "$(BUILD)"/avr/*.su
	for source in $(CORE) atmega8/*.c; do \
		case $$source in $(AVR_FAST)) fast=-O2;; *) fast=;; esac; \
		avr-gcc $(AVR_FLAGS) $$fast -c $$source \
			-o "$(BUILD)/avr/$$(basename $$source .c).o" || exit; \
	done
	avr-gcc -mmcu=atmega8 "$(BUILD)"/avr/*.o -o "$(BUILD)/pvm.elf"
	avr-objcopy -O ihex -j .text -j .data "$(BUILD)/pvm.elf" "$(BUILD)/pvm.hex"
