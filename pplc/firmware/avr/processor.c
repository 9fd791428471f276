/* Runs a chip's instructions on simavr's core, between the events of `peripherals.c`. */
#include <avr_flash.h>
#include <avr_watchdog.h>
#include <sim_avr.h>
#include <sim_core.h>
#include <sim_io.h>
#include <stdlib.h>
#include <string.h>

#include "chip.h"

enum { FIRST_REGISTER = 0x20, ENTRY_CYCLES = 4, WAKING_CYCLES = 4 };
/* More than one instruction and the peripherals meanwhile can emit. */
enum { SPARE_EVENTS = 16 };
/* simavr follows a wild pointer beyond the chip's memory, as far as these. */
enum { DATA_REACH = 1 << 17, FLASH_REACH = 1 << 25 };

struct chip *chip;
uint8_t *data;
/* One core serves every chip in turn. */
static avr_t *avr;
static struct event *outputs;
static int64_t emitted;
static bool holding;

void emit(enum signal signal, int value)
{
    outputs[emitted++] = (struct event){chip->status.now, signal, value};
    chip->busy_at = chip->status.now;
    holding |= signal == HOLD;
}

static uint8_t read_register(avr_t *core, avr_io_addr_t address, void *unused)
{
    chip->status.now = core->cycle;
    return io_read(address);
}

static void write_register(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused)
{
    chip->status.now = core->cycle;
    io_write(address, value);
    core->run_cycle_count = 0;
}

static int stack_pointer(void)
{
    return data[R_SPH] << 8 | data[R_SPL];
}

static void note_stack(void)
{
    if (RAM_END - stack_pointer() > chip->status.stack)
        chip->status.stack = RAM_END - stack_pointer();
}

/* The pointer is whole after its second byte: the low one for a compiler's OUT, else the high. */
static void write_stack_pointer(avr_t *core, avr_io_addr_t address, uint8_t value, void *unused)
{
    bool by_out = (core->flash[core->pc + 1] & 0xF8) == 0xB8;
    data[address] = value;
    if (by_out == (address == R_SPL))
        note_stack();
}

static int special_instruction(avr_io_t *module, uint32_t which, void *unused)
{
    chip->status.now = avr->cycle;
    if (which == AVR_IOCTL_WATCHDOG_RESET)
        io_feed_watchdog();
    else if (which == AVR_IOCTL_FLASH_SPM)
        chip->status.fault = SELF_PROGRAMMING;
    return 0;
}

static void on_log(avr_t *core, const int level, const char *format, va_list arguments)
{
    if (chip && level == LOG_ERROR) {
        chip->status.fault = WILD;
        avr->run_cycle_count = 0;
    }
}

/* Once. Returns the size of a chip, or 0 if simavr cannot make one. */
int64_t chip_prepare(void)
{
    static avr_io_t module = {.kind = "pvm", .ioctl = special_instruction};
    avr_global_logger_set(on_log);
    if (!(avr = avr_make_mcu_by_name("atmega8")))
        return 0;
    avr->init = avr->reset = NULL; /* They would add its own peripherals. */
    if (avr_init(avr))
        return 0;
    avr->data = data = calloc(DATA_REACH, 1);
    avr->flash = calloc(FLASH_REACH, 1);
    avr->io_port = &module;
    avr->log = LOG_ERROR;
    for (int address = FIRST_REGISTER; address < R_SPL; address++) {
        avr->io[AVR_DATA_TO_IO(address)].r.c = read_register;
        avr->io[AVR_DATA_TO_IO(address)].w.c = write_register;
    }
    avr->io[AVR_DATA_TO_IO(R_SPL)].w.c = avr->io[AVR_DATA_TO_IO(R_SPH)].w.c = write_stack_pointer;
    return data && avr->flash ? sizeof *chip : 0;
}

static void load(struct chip *which)
{
    chip = which;
    memcpy(data, chip->data, sizeof chip->data);
    memcpy(avr->flash, chip->flash, sizeof chip->flash);
    memcpy(avr->sreg, chip->sreg, sizeof chip->sreg);
    avr->cycle = chip->cycle;
    avr->pc = chip->status.pc;
}

static void save(void)
{
    memcpy(chip->data, data, sizeof chip->data);
    memcpy(chip->sreg, avr->sreg, sizeof chip->sreg);
    chip->cycle = avr->cycle;
    chip->status.pc = avr->pc;
}

static void reset(bool by_watchdog)
{
    memset(data + FIRST_REGISTER, 0, RAM_START - FIRST_REGISTER);
    memset(avr->sreg, 0, sizeof avr->sreg);
    data[R_SPL] = RAM_END & 0xFF;
    data[R_SPH] = RAM_END >> 8;
    avr->pc = 0;
    avr->cycle = chip->status.now + START_UP_CYCLES;
    chip->asleep = chip->interrupts_wait = false;
    chip->status.watchdog_resets += by_watchdog;
    io_reset(by_watchdog);
}

/* `which` is zeroed. `ram` is what the registers and the RAM happen to hold. */
void chip_power(struct chip *which, const uint8_t *flash, const uint8_t *eeprom, const uint8_t *ram,
                double hertz)
{
    memcpy(which->flash, flash, sizeof which->flash);
    memcpy(which->eeprom, eeprom, sizeof which->eeprom);
    memcpy(which->data, ram, sizeof which->data);
    which->hertz = hertz;
    which->blanked_until = NEVER;
    load(which);
    reset(false);
    save();
}

static void keep_most(int64_t *most, int64_t value)
{
    if (value > *most)
        *most = value;
}

static void enter(int vector)
{
    int64_t raised = chip->io.raised_at[vector];
    _avr_push_addr(avr, avr->pc);
    note_stack();
    avr->sreg[S_I] = 0;
    avr->pc = 2 * vector;
    avr->cycle += ENTRY_CYCLES + WAKING_CYCLES * chip->asleep;
    chip->asleep = false;
    keep_most(&chip->status.latency[vector], avr->cycle - raised);
    if (chip->busy_at < raised)
        keep_most(&chip->status.listening_latency[vector], avr->cycle - raised);
}

/* At least one instruction, and no more once `limit` is reached or a register is written. */
static void execute(int64_t limit)
{
    if (chip->io.pending && avr->sreg[S_I] && !chip->interrupts_wait) {
        enter(io_take_interrupt());
    } else if (chip->asleep) {
        avr->cycle = limit;
    } else {
        avr->run_cycle_count = chip->interrupts_wait && chip->io.pending ? 0 : limit - avr->cycle;
        avr->state = cpu_Running;
        avr->interrupt_state = 0;
        avr_flashaddr_t next = avr_run_one(avr);
        /* One more instruction follows SEI or RETI. */
        chip->interrupts_wait = avr->interrupt_state < 0;
        if (avr->state == cpu_Sleeping)
            chip->asleep = io_sleeps();
        else if (avr->state != cpu_Running)
            chip->status.fault = WILD;
        if (!chip->status.fault)
            avr->pc = next;
    }
}

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

/* Runs to cycle `until`, but stops after a HOLD, a release or a fault, or with `out` nearly full.
 * `in` ends with an event at NEVER, and `*taken` counts those used. Returns the number in `out`. */
int64_t chip_run(struct chip *which, int64_t until, const struct event *in, int64_t *taken,
                 struct event *out, int64_t room)
{
    struct status *status = &which->status;
    load(which);
    outputs = out;
    emitted = holding = 0;
    while (!holding && !chip->released && !status->fault && emitted < room - SPARE_EVENTS) {
        int64_t own = io_due(), due = least(own, in[*taken].cycle);
        int64_t reached = least(avr->cycle, until);
        if (due <= reached) {
            keep_most(&status->now, due);
            if (due != own)
                io_input(&in[(*taken)++]);
            else if (due == chip->io.watchdog_due)
                reset(true);
            else
                io_act();
            continue;
        }
        keep_most(&status->now, reached);
        if (reached == until)
            break;
        execute(least(due, until));
    }
    save();
    return emitted;
}
