/* What the files of the ATmega8 port share. Timer 1 counts every cycle, so a tick is a cycle. */
#ifndef PORT_H
#define PORT_H

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/wdt.h>

#include "pvm.h"

/* PB0 (ICP1) falls at a pulse, and PB1 (OC1A) closes the switch while high. ADC0 is own and
 * ADC1 is span. PD2 (INT0) and PD3 (INT1) are the wire. PD4 opens the supply's latch when high. */
#define WIRE_PIN(side) ((side) ? _BV(PD3) : _BV(PD2))
#define WIRE_PINS (_BV(PD2) | _BV(PD3))
#define SWITCH_PIN _BV(PB1)
#define RELEASE_PIN _BV(PD4)

/* Edge times wait here while the core decodes. A packet from the wire borrows it. */
enum { RING_SIZE = 128 };
extern union ring {
    volatile uint16_t edges[RING_SIZE];
    uint8_t bytes[2 * RING_SIZE];
} ring;

extern uint16_t timer_laps;

/* Whatever blocks must call this, or `now`, once in each of the timer's 35 ms laps. It also
 * feeds the watchdog, but never while the panel is shorted. */
static inline __attribute__((always_inline)) bool count_lap(void)
{
    if (!(PINB & SWITCH_PIN))
        wdt_reset();
    if (!(TIFR & _BV(TOV1)))
        return false;
    TIFR = _BV(TOV1);
    timer_laps++;
    return true;
}

/* With interrupts off, for a moment less than half a lap away. */
static inline __attribute__((always_inline)) void spin_until(uint16_t moment)
{
    while ((int16_t)(TCNT1 - moment) < 0)
        continue;
}

pvm_time now(void);
void wait_until(pvm_time moment);

/* Each does what is due. The first returns whether there was an edge to decode. */
bool poll_line(void);
void poll_wire(void);
void poll_adc(pvm_time time);
void fire_alarm(void);

#endif
