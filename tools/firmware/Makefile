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
