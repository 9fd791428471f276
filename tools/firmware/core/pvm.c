/* The states, and what each request does. */
#include "pvm.h"

#include <string.h>

#include "compress.h"
#include "line.h"
#include "sampling.h"
#include "wire.h"

#define IDLE_TIMEOUT PVM_TICKS(2000000)
/* Over the least 1 ms on any clock, and the line has settled before IDENTIFY reads it. */
#define TURNAROUND PVM_TICKS(2000)
/* The sender has let go of the wire by then. */
#define RELAY_DELAY PVM_TICKS(500)
enum { IDENTITY_CONVERSIONS = 4, MAX_CONVERSIONS = 32, MIN_DELAY = 800, FIRST_SLOT = 2500 };
enum { GATHERS = 0x01 };

static enum { LISTENING, IDENTIFYING, ARMED, SAMPLING, CLOSING } state;
static const struct pvm_board *board;
static uint8_t address, sweep, stored;
static step_levels readings[MAX_STEPS], fresh;
static uint8_t outgoing[MAX_FRAME];
static uint8_t *const answer = outgoing + HEADER_BYTES;

/* How the request being obeyed came. `route` is its rate on the line, or its port on the wire. */
static struct {
    pvm_time end;
    bool on_line;
    uint8_t route;
} request;

/* The bytes that each type's fields need. */
static const PVM_ROM uint8_t shortest[GATHER + 1] = {
    [WAKE] = 1,   [ORDER] = 1,   [WALK] = 2,   [SEARCH] = 5,
    [ASSIGN] = 5, [MEASURE] = 7, [UPLOAD] = 2, [SHUTDOWN] = 2, [GATHER] = 9,
};

static void listen_from(pvm_time now)
{
    state = LISTENING;
    hal_set_alarm(now + IDLE_TIMEOUT);
}

static void reply(uint8_t type, uint8_t length)
{
    frame_seal(outgoing, address, type, length);
    if (request.on_line)
        line_send(outgoing, request.route, request.end + TURNAROUND);
    else
        wire_send(outgoing, request.route, request.end + TURNAROUND);
}

static void send_order(uint8_t side, uint8_t next)
{
    answer[0] = next;
    frame_seal(outgoing, BROADCAST, ORDER, 1);
    wire_send(outgoing, side, request.end + RELAY_DELAY);
}

static uint16_t request_clock(void)
{
    return request.on_line ? line_clock() : NOMINAL_CLOCK;
}

static pvm_time after_request(uint16_t delay, uint16_t clock)
{
    return request.end + ((uint32_t)delay * clock >> CLOCK_BITS);
}

static void wake(uint8_t forget)
{
    if (forget)
        address = sweep = stored = 0;
}

static void order(uint8_t given)
{
    if (request.on_line || given == UNADDRESSED || given == BROADCAST)
        return;
    address = given;
    send_order(!request.route, (uint8_t)(given + 1));
}

static void identify(void)
{
    state = IDENTIFYING;
    hal_clear_alarm();
    sampling_plan(&fresh, 1, IDENTITY_CONVERSIONS, request.end + TURNAROUND, 0);
}

static void send_identity(void)
{
    put32(answer, board->uid);
    answer[4] = FASTEST_RATE;
    answer[5] = reading_bits(board->adc_bits);
    put16(answer + 6, board->full_scale);
    put16(answer + 8, board->switch_resistance);
    put16(answer + 10, board->holdup);
    put16(answer + 12, (uint16_t)fresh[PVM_OWN]);
    put16(answer + 14, (uint16_t)fresh[PVM_SPAN]);
    answer[16] = GATHERS;
    reply(IDENTITY, 17);
}

static void search(uint32_t prefix, uint8_t bits)
{
    uint32_t compared = bits >= 32 ? UINT32_MAX : ~(UINT32_MAX >> bits);
    if (address != UNADDRESSED || ((board->uid ^ prefix) & compared))
        return;
    put32(answer, board->uid);
    reply(FOUND, 4);
}

static void assign(uint32_t uid, uint8_t given)
{
    if (uid != board->uid || given == BROADCAST)
        return;
    address = given;
    reply(ACK, 0);
}

static void probe(const uint8_t *pattern, uint8_t length)
{
    if (length > MAX_PAYLOAD - 2)
        length = MAX_PAYLOAD - 2;
    put16(answer, request.on_line ? line_worst_error() : 0);
    memcpy(answer + 2, pattern, length);
    reply(ECHO, (uint8_t)(length + 2));
}

/* 0 for a number of conversions that is not allowed. */
static uint16_t shortest_period(uint8_t conversions)
{
    switch (conversions) {
    case 2: return 51;
    case 4: return 101;
    case 8: return 201;
    case 16: return 402;
    case MAX_CONVERSIONS: return 804;
    default: return 0;
    }
}

static void measure(const uint8_t *fields)
{
    uint8_t steps = fields[1], conversions = fields[2];
    uint16_t delay = get16(fields + 3), period = get16(fields + 5);
    uint16_t least = shortest_period(conversions);
    if (!steps || steps > MAX_STEPS || !least || period < least || delay < MIN_DELAY)
        return;
    uint16_t clock = request_clock();
    pvm_time first = after_request(delay, clock);
    sweep = fields[0];
    stored = 0;
    state = ARMED;
    hal_set_alarm(first);
    sampling_plan(readings, steps, conversions, first,
                  (uint32_t)period * clock >> (CLOCK_BITS - PERIOD_BITS));
}

static uint8_t put_readings(uint8_t first, uint8_t count, uint8_t size, bool sloped)
{
    uint8_t left = first < stored ? (uint8_t)(stored - first) : 0;
    answer[0] = sweep;
    answer[1] = first;
    answer[2] = count < left ? count : left;
    step_levels *steps = readings + (left ? first : 0);
    return (uint8_t)(3 + compress(answer + 3, steps, answer + 2, size, sloped));
}

static void upload(uint8_t first, uint8_t count)
{
    reply(READINGS, put_readings(first, count, MAX_DATA, false));
}

static void gather(const uint8_t *fields)
{
    uint32_t members = get32(fields + 1);
    uint16_t delay = FIRST_SLOT, slot = get16(fields + 7);
    if (!request.on_line || address == UNADDRESSED || address < fields[0])
        return;
    for (uint8_t before = (uint8_t)(address - fields[0]); before; before--, members >>= 1)
        if ((members & 1) && (delay += slot) < slot)
            return;
    if (!(members & 1))
        return;
    pvm_time start = after_request(delay, line_clock());
    frame_seal(outgoing, address, GATHERED, put_readings(fields[5], MAX_STEPS, fields[6], true));
    line_send(outgoing, request.route, start);
}

static void shut_down(uint16_t delay)
{
    sampling_cancel();
    state = CLOSING;
    hal_set_alarm(after_request(delay, request_clock()));
}

static bool state_allows(uint8_t type)
{
    switch (state) {
    case LISTENING: return true;
    case ARMED: return type == MEASURE || type == SHUTDOWN;
    case CLOSING: return type == SHUTDOWN;
    default: return false;
    }
}

static void obey(const uint8_t *frame, pvm_time end, bool on_line, uint8_t route)
{
    uint8_t to = frame[AT_ADDRESS], type = frame[AT_TYPE], length = frame[AT_LENGTH];
    const uint8_t *fields = frame + HEADER_BYTES;
    if (type & UPLINK)
        return;
    if (state == LISTENING)
        listen_from(end);
    if (to == UNADDRESSED || (to != address && to != BROADCAST))
        return;
    if (type > GATHER || length < shortest[type] || !state_allows(type))
        return;
    request.end = end;
    request.on_line = on_line;
    request.route = route;
    switch (type) {
    case WAKE: wake(fields[0]); break;
    case ORDER: order(fields[0]); break;
    case WALK: send_order(fields[0] & 1, fields[1]); break;
    case IDENTIFY: identify(); break;
    case SEARCH: search(get32(fields), fields[4]); break;
    case ASSIGN: assign(get32(fields), fields[4]); break;
    case PROBE: probe(fields, length); break;
    case MEASURE: measure(fields); break;
    case UPLOAD: upload(fields[0], fields[1]); break;
    case GATHER: gather(fields); break;
    case SHUTDOWN: shut_down(get16(fields)); break;
    default: break;
    }
}

void pvm_boot(const struct pvm_board *constants, pvm_time now)
{
    board = constants;
    listen_from(now);
}

void pvm_line_frame(pvm_time last_edge)
{
    obey(line_frame(), last_edge, true, line_rate());
}

void pvm_wire_bytes(uint8_t side, const uint8_t *bytes, uint8_t count, pvm_time now)
{
    for (const uint8_t *stop = bytes + count; bytes != stop;) {
        const uint8_t *frame = wire_receive(side, &bytes, stop);
        if (!frame || state == SAMPLING)
            continue;
        uint8_t type = frame[AT_TYPE];
        if ((type & UPLINK) || (type != ORDER && frame[AT_ADDRESS] != address))
            wire_send(frame, !side, now + RELAY_DELAY);
        obey(frame, now, false, side);
    }
}

void pvm_alarm(void)
{
    hal_clear_alarm();
    if (state == ARMED)
        state = SAMPLING;
    else
        hal_release();
}

void pvm_conversions_done(pvm_time now)
{
    if (state != IDENTIFYING && state != SAMPLING)
        return;
    uint8_t steps = sampling_finish(board->adc_bits);
    if (state == IDENTIFYING)
        send_identity();
    else
        stored = steps;
    listen_from(now);
}
