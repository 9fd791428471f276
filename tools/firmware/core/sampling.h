/* When conversions happen, and the readings that they make. */
#ifndef SAMPLING_H
#define SAMPLING_H

#include "pvm.h"

/* With up to 11 bits, 32 conversions add up within 16, which halves the readings' RAM. */
#if defined PVM_ADC_BITS && PVM_ADC_BITS <= 11
typedef uint16_t level;
#else
typedef uint32_t level;
#endif

/* By channel: sums while sampling, and readings after it. */
typedef level step_levels[2];

enum { MAX_STEPS = 32, PERIOD_BITS = 4 };

/* `period` is in ticks, with PERIOD_BITS fraction bits. */
void sampling_plan(step_levels *into, uint8_t steps, uint8_t conversions, pvm_time first,
                   uint32_t period);
void sampling_cancel(void);
/* Turns the sums into readings, and returns how many steps there are. */
uint8_t sampling_finish(uint8_t adc_bits);
uint8_t reading_bits(uint8_t adc_bits);

#endif
