#include "sampling.h"

#include <string.h>

static step_levels *levels;
static uint8_t planned, per_step, step_now, taken;
static pvm_time first_start;
static uint32_t step_period;

void sampling_plan(step_levels *into, uint8_t steps, uint8_t conversions, pvm_time first,
                   uint32_t period)
{
    memset(into, 0, steps * sizeof *into);
    levels = into;
    planned = steps;
    per_step = (uint8_t)(2 * conversions);
    step_now = taken = 0;
    first_start = first;
    step_period = period;
    hal_convert(steps, per_step);
}

void sampling_cancel(void)
{
    planned = 0;
    hal_convert(0, 0);
}

pvm_time pvm_step_start(uint8_t step)
{
    return first_start + (step * step_period >> PERIOD_BITS);
}

void pvm_conversion(uint16_t code)
{
    if (step_now >= planned)
        return;
    levels[step_now][PVM_CHANNEL(taken)] += code;
    if (++taken == per_step) {
        taken = 0;
        step_now++;
    }
}

uint8_t reading_bits(uint8_t adc_bits)
{
    return adc_bits > 13 ? 16 : (uint8_t)(adc_bits + 3);
}

uint8_t sampling_finish(uint8_t adc_bits)
{
    /* The number of conversions is a power of two, so scaling and dividing are one shift. */
    int8_t shift = (int8_t)(reading_bits(adc_bits) - adc_bits);
    for (uint8_t conversions = per_step / 2; conversions > 1; conversions >>= 1)
        shift--;
    level half = shift < 0 ? (level)(1U << (-shift - 1)) : 0;
    for (uint8_t step = 0; step < planned; step++)
        for (uint8_t channel = PVM_OWN; channel <= PVM_SPAN; channel++) {
            level sum = levels[step][channel];
            levels[step][channel] = (level)(shift < 0 ? (sum + half) >> -shift : sum << shift);
        }
    return planned;
}
