/* Sampling. At a sixteenth of the clock the ADC, running free, takes 208 cycles a conversion. */
#include "port.h"

#define ADC_IDLE (_BV(ADEN) | _BV(ADPS2))
/* From the timer's reaching a moment to the ADC's holding its sample, on average. */
enum { HOLD_CYCLES = 42 };
/* The same from the instruction after the one that starts the ADC. */
enum { STARTED_CYCLES = 31 };
/* ADMUX must rest for one ADC clock after a conversion starts, which is within another. */
enum { MUX_REST_CYCLES = 32 };
/* Longer than a turn of the main loop. */
enum { LEAD_CYCLES = PVM_TICKS(1000) };
enum { NEAR_CYCLES = 0x4000 };
enum { CONVERSION_CYCLES = 208 };
/* Starting the ADC anew takes twice this. A step that is due sooner after the last one follows it
 * with the ADC still running, so none is further than this from its time. */
enum { HALF_RESTART_CYCLES = 32 };

static uint8_t planned, per_step;
static pvm_time take_over;

void hal_convert(uint8_t steps, uint8_t count)
{
    planned = steps;
    per_step = count;
    take_over = pvm_step_start(0) - LEAD_CYCLES;
}

/* Each code goes to the core during the next conversion, so steps can follow closely. */
static __attribute__((noinline)) void sample(uint8_t steps)
{
    pvm_time start = pvm_step_start(0);
    bool near = pvm_step_start(1) - start < NEAR_CYCLES;
    bool running = false;
    uint16_t code = 0, end = 0, length = per_step * CONVERSION_CYCLES;
    wait_until(start - LEAD_CYCLES / 2);
    if ((int32_t)(now() - start) > NEAR_CYCLES)
        start = now();
    for (uint8_t step = 0; step < steps; step++) {
        if (!running) {
            if (step && !near)
                wait_until(start - NEAR_CYCLES / 4);
            spin_until((uint16_t)start - HOLD_CYCLES);
            ADCSRA = ADC_IDLE | _BV(ADSC) | _BV(ADFR) | _BV(ADIF);
            end = TCNT1 + STARTED_CYCLES;
        }
        end += length;
        for (uint8_t n = 0; n < per_step; n++) {
            if (step || n)
                pvm_conversion(code);
            else
                __builtin_avr_delay_cycles(MUX_REST_CYCLES);
            ADMUX = PVM_CHANNEL(n + 1);
            if (n == 0)
                count_lap();
            else if (n == 1)
                start = pvm_step_start(step + 1);
            else if (n == 2)
                running = near && step + 1 < steps
                          && (int16_t)((uint16_t)start - end) < HALF_RESTART_CYCLES;
            else if (n == per_step - 1 && !running)
                ADCSRA = ADC_IDLE;
            while (!(ADCSRA & _BV(ADIF)))
                continue;
            code = ADC;
            ADCSRA |= _BV(ADIF);
        }
    }
    pvm_conversion(code);
}

void poll_adc(pvm_time time)
{
    uint8_t steps = planned;
    if (!steps || (int32_t)(time - take_over) < 0)
        return;
    planned = 0;
    /* Any alarm is the one for the first step, and the main loop will not be there for it. */
    fire_alarm();
    cli();
    sample(steps);
    sei();
    pvm_conversions_done(now());
}
