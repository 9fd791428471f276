/* Start-up, time, the alarm and the supply's latch. */
#include <avr/eeprom.h>

#include "port.h"

uint16_t timer_laps;
static pvm_time alarm;
static bool alarm_set;

static inline __attribute__((always_inline)) uint16_t read_timer(void)
{
    /* An interrupt between its two bytes would overwrite the latched one. The pause must be
     * short, since it delays the wire's interrupt and so errs its baud rate. */
    uint8_t status = SREG;
    cli();
    uint16_t count = TCNT1;
    SREG = status;
    return count;
}

pvm_time now(void)
{
    uint16_t low = read_timer();
    if (count_lap())
        low = read_timer();
    return (pvm_time)timer_laps << 16 | low;
}

void wait_until(pvm_time moment)
{
    while ((int32_t)(now() - moment) < 0)
        continue;
}

void hal_set_alarm(pvm_time when)
{
    alarm = when;
    alarm_set = true;
}

void hal_clear_alarm(void)
{
    alarm_set = false;
}

void fire_alarm(void)
{
    if (alarm_set) {
        alarm_set = false;
        pvm_alarm();
    }
}

void hal_release(void)
{
    cli();
    PORTD |= RELEASE_PIN;
    for (;;)
        count_lap();
}

int main(void)
{
    static struct pvm_board board;
    /* The longest that anything takes without feeding it is a GATHERED's 23 ms of coding. */
    wdt_enable(WDTO_30MS);
    DDRB = SWITCH_PIN;
    DDRD = RELEASE_PIN;
    PORTD = WIRE_PINS;
    TCCR1B = _BV(CS10);
    TIMSK = _BV(TICIE1);
    MCUCR = _BV(ISC01) | _BV(ISC11);
    GICR = _BV(INT0) | _BV(INT1);
    /* The first conversion after enabling is a long one, so it is spent here. */
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2);
    eeprom_read_block(&board, 0, sizeof board);
    board.adc_bits = PVM_ADC_BITS;
    pvm_boot(&board, now());
    sei();
    /* An idle turn must be well within the 275 cycles that a fast neighbour's END stays low. */
    for (;;) {
        if (!poll_line() && (PIND & WIRE_PINS) != WIRE_PINS)
            poll_wire();
        pvm_time time = now();
        if (alarm_set && (int32_t)(time - alarm) >= 0)
            fire_alarm();
        poll_adc(time);
    }
}
