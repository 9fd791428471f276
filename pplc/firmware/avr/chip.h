/* One ATmega8 on a PVM's board. `chip.py` mirrors the enums and `struct status`. */
#ifndef CHIP_H
#define CHIP_H

#include <stdbool.h>
#include <stdint.h>

#define NEVER INT64_MAX
#define BIT(n) (1 << (n))

enum { FLASH_BYTES = 8192, EEPROM_BYTES = 512, RAM_START = 0x60, RAM_END = 0x45F, VECTORS = 19 };
/* The fuses' "1K CK": how long the oscillator starts before the first instruction. */
enum { START_UP_CYCLES = 1024 };

enum signal { EDGE, SWITCH, NEGATIVE_WIRE, POSITIVE_WIRE, HOLD, RELEASE };
enum fault { SOUND, WILD, PWM, SERIAL, REFERENCE, DEEP_SLEEP, SELF_PROGRAMMING };

/* `value` is a level, or the channel of a HOLD. */
struct event {
    int64_t cycle, signal, value;
};

struct status {
    int64_t now, fault, pc, stack, watchdog_resets;
    /* The caller's answer to a HOLD. */
    int64_t code;
    /* By vector, the most cycles from its flag to its first instruction. The second leaves out
     * waits in which the chip sent or sampled. */
    int64_t latency[VECTORS], listening_latency[VECTORS];
};

struct timer {
    /* It had `count` at cycle `since`. A `divisor` of 0 stops it. */
    int64_t since, due;
    uint16_t count, divisor;
};

/* What a reset clears. */
struct peripherals {
    struct timer timers[3];
    uint16_t capture;
    uint8_t high_byte;
    bool compare_output;
    int64_t adc_enabled_at, adc_due;
    enum { ADC_IDLE, ADC_STARTING, ADC_TRACKING, ADC_CONVERTING } adc_phase;
    bool adc_warm, adc_locked;
    uint8_t adc_channel;
    uint16_t adc_result;
    int64_t watchdog_due, watchdog_open_until, eeprom_open_until, eeprom_due;
    int64_t raised_at[VECTORS];
    uint32_t pending;
};

/* It holds no pointer, so a copy of its bytes is a snapshot. */
struct chip {
    struct status status;
    struct peripherals io;
    int64_t cycle, blanked_until, busy_at;
    double hertz;
    bool asleep, interrupts_wait, closed, released, driven_low[2], pulled_low[2], wire_low[2];
    uint8_t sreg[8], data[RAM_END + 1], eeprom[EEPROM_BYTES], flash[FLASH_BYTES];
};

/* The chip that is being run, and its registers and RAM. */
extern struct chip *chip;
extern uint8_t *data;
void emit(enum signal signal, int value);

/* These act at `chip->status.now`. */
void io_reset(bool by_watchdog);
uint8_t io_read(int address);
void io_write(int address, uint8_t value);
void io_input(const struct event *event);
void io_feed_watchdog(void);
/* When a peripheral next does something by itself. `io_act` does it, unless it is a reset. */
int64_t io_due(void);
void io_act(void);
/* The vector to take, whose flag this clears, or 0. */
int io_take_interrupt(void);
/* Whether a SLEEP instruction takes effect. */
bool io_sleeps(void);

#endif
