/* The ATmega8's timers, pins, ADC, EEPROM and watchdog, from its datasheet, wired as on a PVM.
 * simavr's own will not do: its ATmega8 has OC1A on the wrong pin, and no free-running ADC. */
#include <string.h>

#include "chip.h"

enum {
    ADCL = 0x24, ADCH, ADCSRA, ADMUX, ACSR, UBRRL, UCSRB, UCSRA, UDR, SPCR,
    PIND = 0x30, DDRD, PORTD, PINC, DDRC, PORTC, PINB, DDRB, PORTB,
    EECR = 0x3C, EEDR, EEARL, EEARH, UBRRH, WDTCR, ASSR, OCR2, TCNT2, TCCR2,
    ICR1L, ICR1H, OCR1BL, OCR1BH, OCR1AL, OCR1AH, TCNT1L, TCNT1H, TCCR1B, TCCR1A,
    SFIOR, OSCCAL, TCNT0, TCCR0, MCUCSR, MCUCR, TWCR, SPMCR, TIFR, TIMSK, GIFR, GICR,
};
enum { TOV0 = 0x01, TOV1 = 0x04, OCF1B = 0x08, OCF1A = 0x10, ICF1 = 0x20, TOV2 = 0x40, OCF2 = 0x80 };
enum { FOC1A = 0x08, FOC1B = 0x04, ICES1 = 0x40, WGM12 = 0x08, WGM13 = 0x10, WGM1_LOW = 0x03 };
enum { WGM20 = 0x40, WGM21 = 0x08, INTF0 = 0x40, SE = 0x80, SLEEP_MODE = 0x70 };
enum { ADEN = 0x80, ADSC = 0x40, ADFR = 0x20, ADIF = 0x10, ADIE = 0x08, ADLAR = 0x20, REFS1 = 0x80 };
enum { EERE = 0x01, EEWE = 0x02, EEMWE = 0x04, EERIE = 0x08, WDCE = 0x10, WDE = 0x08 };
enum { PORF = 0x01, WDRF = 0x08, RXEN = 0x10, UDRE = 0x20, SPE = 0x40, TWEN = 0x04 };
enum { INT0_VECTOR = 1, TIMER2_COMPARE_VECTOR = 3, TIMER0_VECTOR = 9 };
enum { ADC_VECTOR = 14, EEPROM_VECTOR = 15, TIMED_SEQUENCE_CYCLES = 4 };
enum { RECEIVER_PIN = BIT(0), SWITCH_PIN = BIT(1), FIRST_WIRE_PIN = 2, RELEASE_PIN = BIT(4) };

static const double BLANKING = 35e-6, SHORTEST_WATCHDOG = 16.3e-3, EEPROM_WRITE = 8.5e-3;

#define NOW (chip->status.now)
#define IO (chip->io)

static int word(int low)
{
    return data[low + 1] << 8 | data[low];
}

static int sense(int side)
{
    return data[MCUCR] >> 2 * side & 3;
}

static void find_pending(void)
{
    uint32_t pending = 0;
    uint8_t timers = data[TIFR] & data[TIMSK];
    for (int side = 0; side < 2; side++)
        if (data[GICR] & INTF0 << side
            && (sense(side) ? data[GIFR] & INTF0 << side : chip->wire_low[side]))
            pending |= BIT(INT0_VECTOR + side);
    for (int n = 0; timers && n < 6; n++)
        if (timers & OCF2 >> n)
            pending |= BIT(TIMER2_COMPARE_VECTOR + n);
    if (timers & TOV0)
        pending |= BIT(TIMER0_VECTOR);
    if (data[ADCSRA] & ADIF && data[ADCSRA] & ADIE)
        pending |= BIT(ADC_VECTOR);
    if (data[EECR] & EERIE && !(data[EECR] & EEWE))
        pending |= BIT(EEPROM_VECTOR);
    for (uint32_t fresh = pending & ~IO.pending; fresh; fresh &= fresh - 1)
        IO.raised_at[__builtin_ctz(fresh)] = NOW;
    IO.pending = pending;
}

int io_take_interrupt(void)
{
    int vector = __builtin_ctz(IO.pending);
    if (vector < TIMER2_COMPARE_VECTOR)
        data[GIFR] &= ~(INTF0 << (vector - INT0_VECTOR));
    else if (vector < TIMER0_VECTOR)
        data[TIFR] &= ~(OCF2 >> (vector - TIMER2_COMPARE_VECTOR));
    else if (vector == TIMER0_VECTOR)
        data[TIFR] &= ~TOV0;
    else if (vector == ADC_VECTOR)
        data[ADCSRA] &= ~ADIF;
    find_pending();
    return vector;
}

static int highest(int n)
{
    return n == 1 ? 0xFFFF : 0xFF;
}

static int top(int n)
{
    if (n == 1 && data[TCCR1B] & WGM12)
        return data[TCCR1B] & WGM13 ? IO.capture : word(OCR1AL);
    return n == 2 && data[TCCR2] & WGM21 ? data[OCR2] : highest(n);
}

static uint16_t count(int n)
{
    const struct timer *timer = &IO.timers[n];
    if (timer->divisor <= 1)
        return timer->count + timer->divisor * (NOW - timer->since);
    return timer->count + (NOW / timer->divisor - timer->since / timer->divisor);
}

/* Call it before a timer's registers change, and `plan` after. */
static void settle(int n)
{
    IO.timers[n].count = count(n);
    IO.timers[n].since = NOW;
}

/* A match takes effect at the tick that leaves the matching count. */
static void plan(int n)
{
    static const uint16_t divisors[2][8] = {{0, 1, 8, 64, 256, 1024},
                                            {0, 1, 8, 32, 64, 128, 256, 1024}};
    static const int controls[] = {TCCR0, TCCR1B, TCCR2};
    struct timer *timer = &IO.timers[n];
    int marks[] = {top(n), n == 1 ? word(OCR1AL) : data[OCR2], word(OCR1BL)};
    int ticks = highest(n) - timer->count;
    for (int i = 0; i < (n == 1 ? 3 : n); i++)
        if (marks[i] >= timer->count && marks[i] - timer->count < ticks)
            ticks = marks[i] - timer->count;
    timer->divisor = divisors[n == 2][data[controls[n]] & 7];
    timer->due = timer->divisor ? (NOW / timer->divisor + ticks + 1) * timer->divisor : NEVER;
    bool pwm = n == 1 ? data[TCCR1A] & WGM1_LOW || (data[TCCR1B] & (WGM12 | WGM13)) == WGM13
                      : n == 2 && data[TCCR2] & WGM20;
    if (pwm && timer->divisor)
        chip->status.fault = PWM;
}

static void match_output(void)
{
    int mode = data[TCCR1A] >> 6;
    if (mode)
        IO.compare_output = mode == 1 ? !IO.compare_output : mode == 3;
}

static void tick(int n)
{
    static const uint8_t overflows[] = {TOV0, TOV1, TOV2};
    int left = (count(n) - 1) & highest(n);
    settle(n);
    if (left == highest(n))
        data[TIFR] |= overflows[n];
    if (left == highest(n) || left == top(n))
        IO.timers[n].count = 0;
    if (n == 1 && left == word(OCR1AL)) {
        data[TIFR] |= OCF1A;
        match_output();
    }
    if (n == 1 && left == word(OCR1BL))
        data[TIFR] |= OCF1B;
    if (n == 1 && data[TCCR1B] & WGM13 && left == top(n))
        data[TIFR] |= ICF1;
    if (n == 2 && left == data[OCR2])
        data[TIFR] |= OCF2;
    plan(n);
}

static void capture(bool rising)
{
    if (rising != !!(data[TCCR1B] & ICES1) || data[TCCR1B] & WGM13 || data[DDRB] & RECEIVER_PIN)
        return;
    IO.capture = count(1);
    data[TIFR] |= ICF1;
}

static void hear(void)
{
    if (chip->blanked_until == NEVER) {
        chip->blanked_until = NOW + (int64_t)(BLANKING * chip->hertz);
        capture(false);
    }
}

static void drive_pins(void)
{
    bool high = data[TCCR1A] >> 6 ? IO.compare_output : data[PORTB] & SWITCH_PIN;
    bool closed = high && data[DDRB] & SWITCH_PIN;
    if (closed != chip->closed) {
        emit(SWITCH, chip->closed = closed);
        if (closed)
            hear();
    }
    for (int side = 0; side < 2; side++) {
        bool driven = data[DDRD] & ~data[PORTD] & BIT(FIRST_WIRE_PIN + side);
        bool low = driven || chip->pulled_low[side];
        if (driven != chip->driven_low[side])
            emit(NEGATIVE_WIRE + side, !(chip->driven_low[side] = driven));
        if (low != chip->wire_low[side] && (sense(side) == 1 || sense(side) == (low ? 2 : 3)))
            data[GIFR] |= INTF0 << side;
        chip->wire_low[side] = low;
    }
    if (data[DDRD] & data[PORTD] & RELEASE_PIN)
        emit(RELEASE, chip->released = true);
    find_pending();
}

static int adc_clock(void)
{
    return data[ADCSRA] & 7 ? BIT(data[ADCSRA] & 7) : 2;
}

static void control_adc(uint8_t value)
{
    uint8_t before = data[ADCSRA];
    data[ADCSRA] = (value & ~(ADIF | ADSC)) | (before & ADIF & ~value) | (before & ADSC);
    if (!(before & ADEN))
        IO.adc_enabled_at = NOW;
    if (!(value & ADEN)) {
        data[ADCSRA] &= ~ADSC;
        IO.adc_phase = ADC_IDLE;
        IO.adc_due = NEVER;
        IO.adc_warm = false;
    } else if (value & ADSC && IO.adc_phase == ADC_IDLE) {
        data[ADCSRA] |= ADSC;
        IO.adc_phase = ADC_STARTING;
        IO.adc_due = NOW + adc_clock() - (NOW - IO.adc_enabled_at) % adc_clock();
    }
}

/* A conversion holds its sample after 1.5 of its 13 clocks. The first takes 12 more before that. */
static void step_adc(void)
{
    if (IO.adc_phase == ADC_STARTING) {
        if (data[ADMUX] & REFS1)
            chip->status.fault = REFERENCE;
        IO.adc_channel = data[ADMUX] & 0x0F;
        IO.adc_due = NOW + adc_clock() * (IO.adc_warm ? 3 : 27) / 2;
        IO.adc_warm = true;
        IO.adc_phase = ADC_TRACKING;
    } else if (IO.adc_phase == ADC_TRACKING) {
        chip->status.code = 0;
        if (IO.adc_channel < 2)
            emit(HOLD, IO.adc_channel);
        IO.adc_due = NOW + adc_clock() * 23 / 2;
        IO.adc_phase = ADC_CONVERTING;
    } else {
        if (!IO.adc_locked)
            IO.adc_result = chip->status.code;
        data[ADCSRA] |= ADIF;
        IO.adc_phase = data[ADCSRA] & ADFR ? ADC_STARTING : ADC_IDLE;
        if (IO.adc_phase == ADC_IDLE) {
            data[ADCSRA] &= ~ADSC;
            IO.adc_due = NEVER;
        }
    }
}

static void control_eeprom(uint8_t value)
{
    uint8_t *cell = &chip->eeprom[word(EEARL) % EEPROM_BYTES];
    data[EECR] = (data[EECR] & EEWE) | (value & EERIE);
    if (data[EECR] & EEWE)
        return;
    if (value & EEWE && NOW <= IO.eeprom_open_until) {
        *cell = data[EEDR];
        data[EECR] |= EEWE;
        IO.eeprom_due = NOW + (int64_t)(EEPROM_WRITE * chip->hertz);
    } else if (value & EEMWE) {
        IO.eeprom_open_until = NOW + TIMED_SEQUENCE_CYCLES;
    } else if (value & EERE) {
        data[EEDR] = *cell;
    }
}

void io_feed_watchdog(void)
{
    double timeout = SHORTEST_WATCHDOG * BIT(data[WDTCR] & 7);
    IO.watchdog_due = data[WDTCR] & WDE ? NOW + (int64_t)(timeout * chip->hertz) : NEVER;
}

static void control_watchdog(uint8_t value)
{
    uint8_t before = data[WDTCR];
    data[WDTCR] = NOW <= IO.watchdog_open_until ? value & ~WDCE : before | (value & WDE);
    if (value & WDCE && value & WDE)
        IO.watchdog_open_until = NOW + TIMED_SEQUENCE_CYCLES;
    if (data[WDTCR] != before)
        io_feed_watchdog();
}

static uint8_t read_pins(int port, uint8_t wired, uint8_t high)
{
    uint8_t inputs = wired & ~data[port - 1];
    return (data[port] & ~inputs) | (high & inputs);
}

uint8_t io_read(int address)
{
    int result = IO.adc_result << (data[ADMUX] & ADLAR ? 6 : 0);
    switch (address) {
    case TCNT0: return count(0);
    case TCNT2: return count(2);
    case TCNT1L: IO.high_byte = count(1) >> 8; return count(1);
    case ICR1L: IO.high_byte = IO.capture >> 8; return IO.capture;
    case TCNT1H: case ICR1H: return IO.high_byte;
    case ADCL: IO.adc_locked = true; return result;
    case ADCH: IO.adc_locked = false; return result >> 8;
    case UCSRA: return UDRE;
    case PINC: return data[PORTC];
    case PINB:
        return (read_pins(PORTB, RECEIVER_PIN, chip->blanked_until == NEVER) & ~SWITCH_PIN)
               | chip->closed * SWITCH_PIN;
    case PIND:
        return read_pins(PORTD, 3 << FIRST_WIRE_PIN,
                         ~((chip->wire_low[0] | chip->wire_low[1] << 1) << FIRST_WIRE_PIN));
    default: return data[address];
    }
}

static void write_timer(int n, int address, uint8_t value)
{
    settle(n);
    data[address] = value;
    if (address == TCNT0 || address == TCNT2)
        IO.timers[n].count = value;
    else if (address == TCNT1L)
        IO.timers[n].count = IO.high_byte << 8 | value;
    else if (address == ICR1L)
        IO.capture = IO.high_byte << 8 | value;
    else if (address == OCR1AL || address == OCR1BL)
        data[address + 1] = IO.high_byte;
    else if (address == TCCR1A && value & FOC1A)
        match_output();
    data[TCCR1A] &= ~(FOC1A | FOC1B);
    plan(n);
}

void io_write(int address, uint8_t value)
{
    switch (address) {
    case TCNT0: case TCCR0: write_timer(0, address, value); break;
    case TCNT2: case TCCR2: case OCR2: write_timer(2, address, value); break;
    case TCNT1L: case OCR1AL: case OCR1BL: case ICR1L: case TCCR1A: case TCCR1B:
        write_timer(1, address, value);
        break;
    case TCNT1H: case OCR1AH: case OCR1BH: case ICR1H: IO.high_byte = value; break;
    case TIFR: case GIFR: data[address] &= ~value; break;
    case ADCSRA: control_adc(value); break;
    case EECR: control_eeprom(value); break;
    case WDTCR: control_watchdog(value); break;
    default: data[address] = value;
    }
    if (data[UCSRB] & RXEN || data[SPCR] & SPE || data[TWCR] & TWEN)
        chip->status.fault = SERIAL;
    drive_pins();
}

void io_input(const struct event *event)
{
    if (event->signal == EDGE)
        hear();
    else
        chip->pulled_low[event->signal - NEGATIVE_WIRE] = !event->value;
    drive_pins();
}

int64_t io_due(void)
{
    int64_t due = IO.watchdog_due;
    int64_t others[] = {IO.timers[0].due, IO.timers[1].due, IO.timers[2].due,
                        IO.adc_due,       IO.eeprom_due,    chip->blanked_until};
    for (int i = 0; i < 6; i++)
        due = others[i] < due ? others[i] : due;
    return due;
}

void io_act(void)
{
    for (int n = 0; n < 3; n++)
        if (IO.timers[n].due <= NOW)
            tick(n);
    if (IO.adc_due <= NOW)
        step_adc();
    if (IO.eeprom_due <= NOW) {
        IO.eeprom_due = NEVER;
        data[EECR] &= ~EEWE;
    }
    if (chip->blanked_until <= NOW) {
        chip->blanked_until = NEVER;
        capture(true);
    }
    drive_pins();
}

bool io_sleeps(void)
{
    if (data[MCUCR] & SE && data[MCUCR] & SLEEP_MODE)
        chip->status.fault = DEEP_SLEEP;
    return data[MCUCR] & SE;
}

void io_reset(bool by_watchdog)
{
    memset(&IO, 0, sizeof IO);
    IO.adc_due = IO.watchdog_due = IO.eeprom_due = NEVER;
    data[MCUCSR] = by_watchdog ? WDRF : PORF;
    for (int n = 0; n < 3; n++)
        plan(n);
    drive_pins();
}
