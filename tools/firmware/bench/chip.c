/* Runs ATmega8 firmware on simavr's processor, and logs its pins by cycle.
 *
 *   chip FIRMWARE.elf EEPROM_HEX < stimulus
 *
 * In, by rising cycle:  CYCLE edge 0 0 | CYCLE wire SIDE LEVEL | CYCLE adc CHANNEL CODE
 * Out:                  CYCLE switch 0 LEVEL | CYCLE wire SIDE LEVEL | CYCLE hold CHANNEL 0
 *                       CYCLE release 0 0 | CYCLE stack BYTES 0
 * It runs to the last stimulus. Timer 1, the ADC and port D are modelled here from the
 * datasheet, in only the modes that the port uses. */
#include <simavr/avr_eeprom.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <string.h>

enum { ADCL = 0x24, ADCH, ADCSRA, ADMUX, PIND = 0x30, DDRD, PORTD };
enum { ICR1L = 0x46, ICR1H, OCR1AL = 0x4A, OCR1AH, TCNT1L, TCNT1H, TCCR1A = 0x4F, TIFR = 0x58 };
enum { TOV1 = 0x04, OCF1A = 0x10, FOC1A = 0x08, SET_ON_MATCH = 0xC0 };
enum { ADSC = 0x40, ADFR = 0x20, ADIF = 0x10, ADC_CLOCK = 16 };
enum { INT0_VECTOR = 1, CAPTURE_VECTOR = 5, WIRE_SHIFT = 2, RELEASE = 0x10 };
/* simavr enters an interrupt in no time. */
enum { VECTOR_BYTES = 38, INTERRUPT_ENTRY_CYCLES = 4 };

static avr_t *avr;
static unsigned long cycle, conversion_start;
static uint16_t capture, compare, result, codes[2];
static uint8_t high_byte, flags, mode, closed, adc_control, converting, channel, port, wires = 3;

static void show(const char *what, int which, int level)
{
    printf("%lu %s %d %d\n", cycle, what, which, level);
}

static void set_switch(uint8_t level)
{
    if (level != closed)
        show("switch", 0, closed = level);
}

static uint8_t read_register(avr_t *chip, avr_io_addr_t address, void *unused)
{
    (void)chip, (void)unused;
    switch (address) {
    case TCNT1L: high_byte = cycle >> 8; return cycle;
    case ICR1L: high_byte = capture >> 8; return capture;
    case TIFR: return flags;
    case ADCSRA: return adc_control;
    case ADCL: return result;
    case ADCH: return result >> 8;
    case PIND: return wires << WIRE_SHIFT;
    default: return high_byte;
    }
}

static void write_register(avr_t *chip, avr_io_addr_t address, uint8_t value, void *unused)
{
    (void)unused;
    switch (address) {
    case OCR1AH: high_byte = value; break;
    case OCR1AL: compare = high_byte << 8 | value; break;
    case TIFR: flags &= ~value; break;
    case TCCR1A:
        mode = value & SET_ON_MATCH;
        if (value & FOC1A)
            set_switch(mode == SET_ON_MATCH);
        break;
    case ADCSRA:
        adc_control = (value & ADFR) | (adc_control & ADIF & ~value);
        if ((value & ADSC) && !converting) {
            converting = 1;
            conversion_start = (cycle / ADC_CLOCK + 1) * ADC_CLOCK;
        }
        break;
    case PORTD:
        for (int side = 0; side < 2; side++)
            if (((value ^ port) & chip->data[DDRD]) >> WIRE_SHIFT >> side & 1)
                show("wire", side, value >> WIRE_SHIFT >> side & 1);
        if (value & ~port & RELEASE)
            show("release", 0, 0);
        chip->data[PORTD] = port = value;
    }
}

static void tick(void)
{
    if (!(uint16_t)++cycle)
        flags |= TOV1;
    if ((uint16_t)(cycle - 1) == compare) {
        flags |= OCF1A;
        if (mode)
            set_switch(mode == SET_ON_MATCH);
    }
    if (converting && cycle == conversion_start + 13 * ADC_CLOCK) {
        result = codes[channel];
        adc_control |= ADIF;
        converting = adc_control & ADFR;
        conversion_start = cycle;
    }
    if (converting && cycle == conversion_start)
        channel = avr->data[ADMUX] & 1;
    if (converting && cycle == conversion_start + 3 * ADC_CLOCK / 2)
        show("hold", channel, 0);
}

static void interrupt(int number)
{
    for (int i = 0; i < avr->interrupts.vector_count; i++)
        if (avr->interrupts.vector[i]->vector == number)
            avr_raise_interrupt(avr, avr->interrupts.vector[i]);
}

static void apply(unsigned long when, const char *what, int which, int level)
{
    if (!strcmp(what, "edge")) {
        capture = when;
        interrupt(CAPTURE_VECTOR);
    } else if (!strcmp(what, "wire")) {
        if (!level && wires >> which & 1)
            interrupt(INT0_VECTOR + which);
        wires = (wires & ~(1 << which)) | level << which;
    } else if (!strcmp(what, "adc")) {
        codes[which] = level;
    }
}

static int is_return_or_pop(const uint8_t *code)
{
    int opcode = code[1] << 8 | code[0];
    return opcode == 0x9508 || (opcode & 0xFE0F) == 0x900F;
}

static void take_over_registers(void)
{
    static const int read[] = {TCNT1L, TCNT1H, ICR1L, ICR1H, TIFR, ADCSRA, ADCL, ADCH, PIND};
    static const int written[] = {OCR1AL, OCR1AH, TIFR, TCCR1A, TCCR1A - 1, ADCSRA, PORTD};
    for (size_t i = 0; i < sizeof read / sizeof *read; i++)
        avr->io[AVR_DATA_TO_IO(read[i])].r.c = read_register;
    for (size_t i = 0; i < sizeof written / sizeof *written; i++)
        avr->io[AVR_DATA_TO_IO(written[i])].w.c = write_register;
}

int main(int count, char **arguments)
{
    static elf_firmware_t firmware;
    uint8_t constants[16];
    avr_eeprom_desc_t eeprom = {.ee = constants};
    if (count != 3 || elf_read_firmware(arguments[1], &firmware)) {
        fputs("usage: chip FIRMWARE.elf EEPROM_HEX < stimulus\n", stderr);
        return 2;
    }
    avr = avr_make_mcu_by_name("atmega8");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    while (eeprom.size < sizeof constants
           && sscanf(arguments[2] + 2 * eeprom.size, "%2hhx", constants + eeprom.size) == 1)
        eeprom.size++;
    avr_ioctl(avr, AVR_IOCTL_EEPROM_SET, &eeprom);
    take_over_registers();

    unsigned long when;
    char what[8];
    int which, level, deepest = 0;
    while (scanf("%lu %7s %d %d", &when, what, &which, &level) == 4) {
        while (cycle < when) {
            if (avr_run(avr) != cpu_Running)
                return 1;
            if (avr->pc && avr->pc < VECTOR_BYTES)
                avr->cycle += INTERRUPT_ENTRY_CYCLES;
            while (cycle < avr->cycle)
                tick();
            /* Elsewhere the stack pointer may have only one of its two bytes changed. */
            int depth = avr->ramend - (avr->data[R_SPH] << 8 | avr->data[R_SPL]);
            if (is_return_or_pop(avr->flash + avr->pc) && depth > deepest)
                deepest = depth;
        }
        apply(when, what, which & 1, level);
    }
    show("stack", deepest, 0);
    return 0;
}
