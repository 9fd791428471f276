/* The port to a computer: the lines of docs/reference/firmware-interface.md, to and from pvm.h. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pvm.h"

enum { INTERFACE_VERSION = 1, CONVERSION_NS = 113000 };
/* 1.8432 MHz, as a fraction in its lowest terms. */
enum { TICKS = 144, PER_NS = 78125 };

static int64_t now_ticks, alarm_ns, pulse_ticks;
static bool alarm_set, line_ended;
static char word[32];

static void fail(const char *why)
{
    fprintf(stderr, "%s, at \"%s\"\n", why, word);
    exit(2);
}

static int64_t to_ns(int64_t ticks)
{
    return ticks * PER_NS / TICKS;
}

static pvm_time set_time(int64_t ns)
{
    now_ticks = (ns * TICKS + PER_NS / 2) / PER_NS;
    return (pvm_time)now_ticks;
}

/* The core's time wraps, and the interface's does not. */
static int64_t unwrap(pvm_time time)
{
    return now_ticks + (int32_t)(time - (pvm_time)now_ticks);
}

void hal_set_alarm(pvm_time when)
{
    alarm_ns = to_ns(unwrap(when));
    alarm_set = true;
}

void hal_clear_alarm(void)
{
    alarm_set = false;
}

void hal_pulses_begin(pvm_time start)
{
    pulse_ticks = unwrap(start);
    /* Just before its tick, since the simulated board rounds each pulse up to one. */
    printf("pulse %" PRId64, to_ns(pulse_ticks) - 1);
}

void hal_pulse_after(uint16_t ticks)
{
    printf(" %" PRId64, to_ns(pulse_ticks + ticks) - to_ns(pulse_ticks));
    pulse_ticks += ticks;
}

void hal_pulses_end(void)
{
    putchar('\n');
}

void hal_wire_begin(uint8_t side, pvm_time start)
{
    printf("wire %" PRId64 " %d ", to_ns(unwrap(start)), side);
}

void hal_wire_byte(uint8_t byte)
{
    printf("%02x", byte);
}

void hal_wire_end(void)
{
    putchar('\n');
}

void hal_convert(uint8_t steps, uint8_t count)
{
    if (!steps)
        return;
    printf("convert");
    for (uint8_t step = 0; step < steps; step++) {
        int64_t start = to_ns(unwrap(pvm_step_start(step)));
        for (uint8_t n = 0; n < count; n++)
            printf(" %" PRId64 " %d", start + (int64_t)n * CONVERSION_NS, PVM_CHANNEL(n));
    }
    putchar('\n');
}

void hal_release(void)
{
    puts("release");
}

/* Reads the line's next word, or the next `most` characters of it. False if it has no more. */
static bool read_word(size_t most)
{
    size_t length = 0;
    while (!line_ended && length < most) {
        int c = getchar();
        if (c == EOF)
            exit(0);
        line_ended = c == '\n';
        if (c > ' ')
            word[length++] = (char)c;
        else if (length)
            break;
    }
    word[length] = '\0';
    return length > 0;
}

static bool next_word(void)
{
    return read_word(sizeof word - 1);
}

static int64_t value(int base)
{
    char *end;
    int64_t number = strtoll(word, &end, base);
    if (end == word || *end)
        fail("expected a number");
    return number;
}

static int64_t next_number(void)
{
    next_word();
    return value(10);
}

static uint16_t next_rating(int64_t unit)
{
    int64_t count = (next_number() + unit / 2) / unit;
    return count > UINT16_MAX ? UINT16_MAX : (uint16_t)count;
}

static void on_boot(void)
{
    static struct pvm_board board;
    if (next_number() != INTERFACE_VERSION)
        fail("another version of the interface");
    pvm_time now = set_time(next_number());
    board.uid = (uint32_t)next_number();
    board.adc_bits = (uint8_t)next_number();
    board.full_scale = next_rating(10000);
    board.switch_resistance = next_rating(10000);
    board.holdup = next_rating(100);
    pvm_boot(&board, now);
}

static void on_edges(void)
{
    static int64_t previous;
    static bool heard;
    while (next_word()) {
        int64_t ns = value(10);
        int64_t fine = ((ns - previous) * (TICKS << PVM_FINE_BITS) + PER_NS / 2) / PER_NS;
        bool fits = heard && fine >= 0 && fine < PVM_LONG_INTERVAL;
        previous = ns;
        heard = true;
        if (pvm_line_interval(fits ? (uint16_t)fine : PVM_LONG_INTERVAL))
            pvm_line_frame(set_time(ns));
    }
}

static void on_wire(void)
{
    pvm_time now = set_time(next_number());
    uint8_t side = next_number() != 0;
    while (read_word(2)) {
        uint8_t byte = (uint8_t)value(16);
        pvm_wire_bytes(side, &byte, 1, now);
    }
}

static void on_converted(void)
{
    pvm_time now = set_time(next_number());
    while (next_word())
        pvm_conversion((uint16_t)value(10));
    pvm_conversions_done(now);
}

static void on_alarm(void)
{
    set_time(next_number());
    alarm_set = false;
    pvm_alarm();
}

int main(void)
{
    for (bool booted = false;; booted = true) {
        do
            line_ended = false;
        while (!next_word());
        if (booted == !strcmp(word, "boot"))
            fail("boot comes first, and once");
        else if (!booted)
            on_boot();
        else if (!strcmp(word, "edges"))
            on_edges();
        else if (!strcmp(word, "wire"))
            on_wire();
        else if (!strcmp(word, "converted"))
            on_converted();
        else if (!strcmp(word, "alarm"))
            on_alarm();
        else
            fail("unknown event");
        while (next_word())
            continue;
        if (alarm_set)
            printf("alarm %" PRId64 "\n", alarm_ns);
        else
            puts("alarm never");
        fflush(stdout);
    }
}
