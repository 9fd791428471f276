/* A PVM's firmware, as a port sees it: call pvm_*, and provide hal_*.
 * Call the core from one context only, never from an interrupt. */
#ifndef PVM_H
#define PVM_H

#include <stdbool.h>
#include <stdint.h>

/* Ticks of the board's 1.8432 MHz clock. It wraps; only differences count. */
typedef uint32_t pvm_time;
#define PVM_TICKS(us) ((uint32_t)(((us) * 1152ULL + 312) / 625))
/* Received intervals are in sixteenths of a tick, for a port whose timer is finer. */
#define PVM_FINE_BITS 4
#define PVM_LONG_INTERVAL UINT16_MAX

enum { PVM_NEGATIVE, PVM_POSITIVE };
enum { PVM_OWN, PVM_SPAN };
/* The channel of a step's conversion n: own, span, span, own. */
#define PVM_CHANNEL(n) ((uint8_t)((n) + 1) >> 1 & 1)

/* What the factory writes, in the units of IDENTITY. */
struct pvm_board {
    uint32_t uid;
    uint16_t full_scale, switch_resistance, holdup;
    uint8_t adc_bits;
};

/* Once, on zeroed static memory. `board` must stay valid. */
void pvm_boot(const struct pvm_board *board, pvm_time now);
/* The time between two falling edges. If it completes a frame, call pvm_line_frame next. */
bool pvm_line_interval(uint16_t fine);
void pvm_line_frame(pvm_time last_edge);
/* Bytes from a port, in any portions. `now` is when the last one ended. */
void pvm_wire_bytes(uint8_t side, const uint8_t *bytes, uint8_t count, pvm_time now);
void pvm_alarm(void);
/* For hal_convert: when a step starts, each code in turn, and the end of the last one. */
pvm_time pvm_step_start(uint8_t step);
void pvm_conversion(uint16_t code);
void pvm_conversions_done(pvm_time now);

/* There is one alarm. It fires once. */
void hal_set_alarm(pvm_time when);
void hal_clear_alarm(void);
/* A pulse at `start`, or as soon after as can be, and one more after each interval. */
void hal_pulses_begin(pvm_time start);
void hal_pulse_after(uint16_t ticks);
void hal_pulses_end(void);
void hal_wire_begin(uint8_t side, pvm_time start);
void hal_wire_byte(uint8_t byte);
void hal_wire_end(void);
/* Plan `steps` runs of `count` conversions, in place of any earlier plan. Return at once. */
void hal_convert(uint8_t steps, uint8_t count);
void hal_release(void);

#endif
