/* The line code: frames to and from the intervals between pulses. */
#ifndef LINE_H
#define LINE_H

#include "frame.h"

enum { FASTEST_RATE = 4 };
/* A clock is this board's ticks in 10 us of the sender's time, with this many fraction bits. */
enum { CLOCK_BITS = 11 };
#define NOMINAL_CLOCK ((uint16_t)PVM_TICKS(10UL << CLOCK_BITS))

/* These four describe the frame that pvm_line_interval has just completed. */
const uint8_t *line_frame(void);
uint8_t line_rate(void);
uint16_t line_worst_error(void); /* In 0.1 us. */
uint16_t line_clock(void);

void line_send(const uint8_t *frame, uint8_t rate, pvm_time start);

#endif
