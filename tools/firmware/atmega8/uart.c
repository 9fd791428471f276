/* The neighbour wire: a polled UART on each of two pins, since the chip has one USART.
 * It does one thing at a time, with interrupts off. */
#include "port.h"

enum { END = 0xC0, BIT_CYCLES = 48 };
/* END is low for 7 bits, on a clock up to 10 % off against one up to 10 % off the other way. */
enum { SHORTEST_END = 7 * BIT_CYCLES * 3 / 4, LONGEST_END = 7 * BIT_CYCLES * 13 / 10 };
/* How much later than its edge the interrupt reads the timer, less the same for the rise. */
enum { FALL_SEEN_CYCLES = 13 };
/* How late the loops see a start bit and take a sample, together. */
enum { SAMPLE_SEEN_CYCLES = 10 };

static volatile uint16_t fell;
static uint8_t sending;
static uint16_t free_at;

ISR(INT0_vect)
{
    fell = TCNT1;
}

ISR(INT1_vect, ISR_ALIASOF(INT0_vect));

/* Takes bytes into the ring up to a packet's closing END. A silence of some 3 bytes drops them.
 * `bit` is in 256ths of a cycle, so that its upper byte compares with the timer's lower one. */
static uint8_t receive(uint8_t pin, uint16_t bit)
{
    uint8_t count = 0, first_sample = (uint8_t)((bit + bit / 2) >> 8) - SAMPLE_SEEN_CYCLES;
    for (uint8_t left = UINT8_MAX; left; left--) {
        uint8_t patience = UINT8_MAX, byte = 0;
        while (!(PIND & pin))
            if (!--patience)
                return 0;
        while (PIND & pin)
            if (!--patience)
                return 0;
        uint16_t due = (uint16_t)(uint8_t)(TCNT1L + first_sample) << 8;
        for (uint8_t bits = 8; bits; bits--, due += bit) {
            while ((int8_t)(TCNT1L - (uint8_t)(due >> 8)) < 0)
                continue;
            uint8_t level = PIND & pin;
            byte >>= 1;
            if (level)
                byte |= 0x80;
        }
        if (byte != END || count)
            ring.bytes[count++] = byte;
        if (byte == END && count)
            return count;
        count_lap();
    }
    return 0;
}

/* Every packet opens with END. Its low part gives the sender's baud rate, and the main loop time
 * to notice. */
static uint8_t receive_packet(uint8_t pin)
{
    uint16_t began = fell - FALL_SEEN_CYCLES;
    if ((uint16_t)(TCNT1 - began) > LONGEST_END || (PIND & pin))
        return 0;
    for (uint8_t patience = LONGEST_END / 4; !(PIND & pin);)
        if (!--patience)
            return 0;
    uint16_t low = TCNT1 - began;
    return low < SHORTEST_END || low > LONGEST_END ? 0 : receive(pin, low * 73 / 2);
}

void poll_wire(void)
{
    for (uint8_t side = PVM_NEGATIVE; side <= PVM_POSITIVE; side++) {
        if (PIND & WIRE_PIN(side))
            continue;
        cli();
        uint8_t count = receive_packet(WIRE_PIN(side));
        /* Interrupts stay off while the ring holds bytes. Only the last can start an action. */
        if (count)
            pvm_wire_bytes(side, ring.bytes, count, now());
        sei();
    }
}

void hal_wire_begin(uint8_t side, pvm_time start)
{
    wait_until(start);
    cli();
    sending = WIRE_PIN(side);
    DDRD |= sending;
    free_at = TCNT1;
}

void hal_wire_byte(uint8_t byte)
{
    uint8_t high = PORTD, low = high & (uint8_t)~sending;
    uint16_t bits = (uint16_t)(byte | 0x100) << 1;
    spin_until(free_at);
    /* The start bit takes the same path as the others, so all are equally late. */
    uint8_t due = TCNT1L + BIT_CYCLES / 2;
    for (; bits; bits >>= 1, due += BIT_CYCLES) {
        uint8_t level = bits & 1 ? high : low;
        while ((int8_t)(TCNT1L - due) < 0)
            continue;
        PORTD = level;
    }
    free_at = TCNT1 + BIT_CYCLES;
    count_lap();
}

void hal_wire_end(void)
{
    spin_until(free_at);
    DDRD &= (uint8_t)~sending;
    sei();
}
