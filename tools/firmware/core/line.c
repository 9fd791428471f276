#include "line.h"

enum { SYNC_US = 750, SHORTEST_SYNC_US = 660, LONGEST_SYNC_US = 840 };
enum { FIRST_MARK_US = 250, MARK_STEP_US = 50, ECHO_TOLERANCE_US = 4 };

#define FINE(us) ((uint16_t)PVM_TICKS((uint32_t)(us) << PVM_FINE_BITS))
/* Calibrated intervals are in sixteenths of the sender's microsecond. */
#define CALIBRATED(us) ((uint16_t)((us) * 16U))

static const PVM_ROM struct {
    uint8_t bits, base_us, step_us;
} rates[FASTEST_RATE + 1] = {{1, 250, 250}, {2, 250, 50}, {4, 130, 24}, {4, 80, 13}, {4, 64, 6}};

static enum { WANT_SYNC, WANT_MARK, WANT_DATA } expecting;
static uint8_t received[MAX_FRAME], count, partial, rate_number;
static uint16_t gain;
/* The frame's so far, in two parts, which a small processor adds faster. */
static uint16_t duration;
static uint8_t duration_laps;
/* From the last pulse taken: to the latest edge passed over, and to the sync's first edge. */
static uint16_t passed, lead;
/* Symbol s covers `step` from `lowest + s * step`, and all of them together cover `range`. */
static uint16_t lowest, step, range;
/* The extremes of where in its symbol's step an interval fell. */
static uint16_t earliest, latest;

static void take_sync(uint16_t fine)
{
    gain = (uint16_t)((((uint32_t)CALIBRATED(SYNC_US) << 16) + fine / 2) / fine);
    duration = fine;
    duration_laps = 0;
    lowest = CALIBRATED(FIRST_MARK_US - MARK_STEP_US / 2);
    expecting = WANT_MARK;
}

static void take_mark(uint16_t offset)
{
    expecting = WANT_SYNC;
    if (offset >= CALIBRATED(MARK_STEP_US * (FASTEST_RATE + 1)))
        return;
    rate_number = (uint8_t)(offset / CALIBRATED(MARK_STEP_US));
    step = CALIBRATED(rates[rate_number].step_us);
    lowest = (uint16_t)(CALIBRATED(rates[rate_number].base_us) - step / 2);
    range = (uint16_t)(step << rates[rate_number].bits);
    earliest = latest = step / 2;
    count = 0;
    partial = 1;
    expecting = WANT_DATA;
}

static bool take_byte(uint8_t byte)
{
    received[count++] = byte;
    partial = 1;
    if (count < HEADER_BYTES)
        return false;
    if (received[AT_LENGTH] > MAX_PAYLOAD) {
        expecting = WANT_SYNC;
        return false;
    }
    if (count < frame_size(received))
        return false;
    expecting = WANT_SYNC;
    return frame_intact(received);
}

static bool take_symbol(uint16_t offset)
{
    uint16_t weight = range;
    if (offset >= range) {
        expecting = WANT_SYNC;
        return false;
    }
    /* Long division by the step, whose quotient's bits are the data. The 1 that `partial` began
     * with reaches bit 8 when the byte is whole. */
    uint16_t bits = partial;
    do {
        weight >>= 1;
        bits = (uint16_t)(bits << 1);
        if (offset >= weight) {
            offset -= weight;
            bits |= 1;
        }
    } while (weight != step);
    if (offset < earliest)
        earliest = offset;
    if (offset > latest)
        latest = offset;
    partial = (uint8_t)bits;
    return bits > 0xFF && take_byte((uint8_t)bits);
}

bool pvm_line_interval(uint16_t fine)
{
    uint16_t before = passed;
    /* A sync with no edge inside it counts whatever came before. */
    if (fine < FINE(SHORTEST_SYNC_US)) {
        fine += before;
        before = 0;
    }
    if (fine >= FINE(SHORTEST_SYNC_US)) {
        lead = before;
        passed = 0;
        expecting = WANT_SYNC;
        if (fine <= FINE(LONGEST_SYNC_US))
            take_sync(fine);
        return false;
    }
    if (expecting == WANT_SYNC) {
        passed = fine;
        return false;
    }
    uint16_t offset = (uint16_t)((uint16_t)((uint32_t)fine * gain >> 16) - lowest);
    if (offset > INT16_MAX) { /* It has wrapped: too early for a pulse. */
        passed = fine;
        /* The sync's second pulse has an echo, so what was taken for its first was one too. */
        uint16_t unlike = (uint16_t)(fine - lead + FINE(ECHO_TOLERANCE_US));
        if (expecting == WANT_MARK && unlike < FINE(2 * ECHO_TOLERANCE_US)) {
            take_sync((uint16_t)(duration + lead));
            lead = 0;
        }
        return false;
    }
    passed = 0;
    duration += fine;
    if (duration < fine)
        duration_laps++;
    if (expecting == WANT_DATA)
        return take_symbol(offset);
    take_mark(offset);
    return false;
}

const uint8_t *line_frame(void)
{
    return received;
}

uint8_t line_rate(void)
{
    return rate_number;
}

uint16_t line_worst_error(void)
{
    uint16_t early = step / 2 - earliest, late = latest - step / 2;
    return (uint16_t)(((early > late ? early : late) * 10U + 8) / CALIBRATED(1));
}

uint16_t line_clock(void)
{
    uint8_t bits = rates[rate_number].bits, mask = (uint8_t)((1 << bits) - 1);
    uint16_t symbols = (uint16_t)(count * (8 / bits)), sum = 0;
    for (uint8_t i = 0; i < count; i++)
        for (uint8_t byte = received[i]; byte; byte >>= bits)
            sum += byte & mask;
    uint32_t nominal_us = (uint16_t)(SYNC_US + FIRST_MARK_US + MARK_STEP_US * rate_number)
                          + (uint32_t)symbols * rates[rate_number].base_us
                          + (uint32_t)sum * rates[rate_number].step_us;
    /* The factor of 10 comes after the division, or the longest frame would overflow. */
    uint32_t whole = (uint32_t)duration_laps << 16 | duration;
    uint32_t scaled = whole << (CLOCK_BITS - PVM_FINE_BITS);
    return (uint16_t)(scaled / nominal_us * 10 + scaled % nominal_us * 10 / nominal_us);
}

static uint16_t ticks(uint16_t us)
{
    /* 1.8432 ticks are 2 less 10276 / 65536. */
    return (uint16_t)(2 * us - (uint16_t)(((uint32_t)us * 10276U + 0x8000) >> 16));
}

void line_send(const uint8_t *frame, uint8_t rate, pvm_time start)
{
    uint8_t bits = rates[rate].bits, symbols = (uint8_t)(1 << bits);
    uint16_t intervals[16];
    for (uint8_t s = 0; s < symbols; s++)
        intervals[s] = ticks((uint16_t)(rates[rate].base_us + s * rates[rate].step_us));
    hal_pulses_begin(start);
    hal_pulse_after(ticks(SYNC_US));
    hal_pulse_after(ticks((uint16_t)(FIRST_MARK_US + MARK_STEP_US * rate)));
    for (uint8_t left = frame_size(frame); left; left--) {
        uint8_t byte = *frame++;
        for (uint8_t sent = 0; sent < 8; sent += bits) {
            /* A shift by `bits`, which a small processor does faster as a product. */
            uint16_t shifted = (uint16_t)(byte * symbols);
            hal_pulse_after(intervals[shifted >> 8]);
            byte = (uint8_t)shifted;
        }
    }
    hal_pulses_end();
}
