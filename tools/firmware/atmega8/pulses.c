/* The power line: input capture to receive, and output compare to send. */
#include "port.h"

enum { PULSE_CYCLES = PVM_TICKS(10) };
/* Ample for the core to bring the first interval before the first pulse. */
enum { LEAD_CYCLES = 400 };
/* The most edges decoded before the alarm and the ADC are looked at again. */
enum { EDGES_AT_ONCE = 16 };

union ring ring;
static volatile uint8_t head;
static uint8_t tail;
static uint16_t next_pulse;

/* `head` and `tail` count bytes, so that they wrap by themselves. */
#define EDGE_AT(offset) (*(volatile uint16_t *)((volatile uint8_t *)ring.edges + (offset)))

ISR(TIMER1_CAPT_vect)
{
    uint8_t at = head;
    head = at + 2;
    EDGE_AT(at) = ICR1;
}

bool poll_line(void)
{
    /* A silence of a whole lap can pass for a short interval. The next real sync overrides it. */
    static uint16_t previous;
    if (tail == head)
        return false;
    for (uint8_t left = EDGES_AT_ONCE; left && tail != head; left--) {
        uint16_t edge = EDGE_AT(tail), ticks = edge - previous;
        tail += 2;
        previous = edge;
        bool fits = ticks <= PVM_LONG_INTERVAL >> PVM_FINE_BITS;
        if (pvm_line_interval(fits ? ticks << PVM_FINE_BITS : PVM_LONG_INTERVAL)) {
            pvm_time time = now();
            pvm_line_frame(time - (uint16_t)((uint16_t)time - previous));
        }
    }
    return true;
}

/* The timer closes and opens the switch, so neither edge moves with the code's timing. */
static inline __attribute__((always_inline)) void arm(uint16_t moment)
{
    next_pulse = moment;
    OCR1A = moment;
    TIFR = _BV(OCF1A);
    TCCR1A = _BV(COM1A1) | _BV(COM1A0);
}

static inline __attribute__((always_inline)) void finish_pulse(void)
{
    uint16_t end = next_pulse + PULSE_CYCLES;
    while (!(TIFR & _BV(OCF1A)))
        continue;
    OCR1A = end;
    TCCR1A = _BV(COM1A1);
    __builtin_avr_delay_cycles(PULSE_CYCLES - 4);
    /* Had that match been missed, the switch would short the panel for a whole lap. */
    TCCR1A = _BV(COM1A1) | _BV(FOC1A);
}

void hal_pulses_begin(pvm_time start)
{
    wait_until(start - LEAD_CYCLES);
    cli();
    arm(TCNT1 + LEAD_CYCLES);
}

void hal_pulse_after(uint16_t ticks)
{
    finish_pulse();
    arm(next_pulse + ticks);
    count_lap();
}

void hal_pulses_end(void)
{
    finish_pulse();
    TCCR1A = 0;
    sei();
}
