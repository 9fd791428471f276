#include "wire.h"

#include <stddef.h>

enum { END = 0xC0, ESC = 0xDB, ESCAPED_END = 0xDC, ESCAPED_ESC = 0xDD };
enum { WAKING_ENDS = 16 };

static struct port {
    uint8_t count;
    bool escaped, damaged;
    uint8_t frame[MAX_FRAME];
} ports[2];

static const uint8_t *close_packet(struct port *port)
{
    bool whole = !port->damaged && !port->escaped && port->frame[AT_LENGTH] <= MAX_PAYLOAD
                 && port->count == frame_size(port->frame);
    port->count = 0;
    port->escaped = port->damaged = false;
    return whole && frame_intact(port->frame) ? port->frame : NULL;
}

/* Nearly every byte stands for itself. This loop is kept bare, since a relay waits for it. */
static const uint8_t *take_plain(struct port *port, const uint8_t *from, uint8_t left)
{
    uint8_t *to = port->frame + port->count, room = (uint8_t)(MAX_FRAME - port->count);
    if (left > room)
        left = room;
    if (!left || port->escaped)
        return from;
    const uint8_t *next = from;
    uint8_t most = left;
    do {
        uint8_t byte = *next++;
        if (byte == END || byte == ESC)
            break;
        *to++ = byte;
    } while (--left);
    uint8_t taken = (uint8_t)(most - left);
    port->count += taken;
    return from + taken;
}

const uint8_t *wire_receive(uint8_t side, const uint8_t **bytes, const uint8_t *stop)
{
    struct port *port = side ? &ports[1] : &ports[0];
    const uint8_t *from = *bytes;
    uint8_t byte = 0;
    while ((from = take_plain(port, from, (uint8_t)(stop - from))) != stop
           && (byte = *from++) != END) {
        bool known = byte == ESCAPED_END || byte == ESCAPED_ESC;
        if (port->escaped && port->count < MAX_FRAME && known)
            port->frame[port->count++] = byte == ESCAPED_END ? END : ESC;
        else if (port->escaped || byte != ESC)
            port->damaged = true;
        port->escaped = byte == ESC;
    }
    *bytes = from;
    return byte == END ? close_packet(port) : NULL;
}

void wire_send(const uint8_t *frame, uint8_t side, pvm_time start)
{
    hal_wire_begin(side, start);
    for (uint8_t ends = frame[AT_TYPE] == ORDER ? 1 + WAKING_ENDS : 1; ends; ends--)
        hal_wire_byte(END);
    for (uint8_t left = frame_size(frame); left; left--) {
        uint8_t byte = *frame++;
        if (byte == END || byte == ESC) {
            hal_wire_byte(ESC);
            byte = byte == END ? ESCAPED_END : ESCAPED_ESC;
        }
        hal_wire_byte(byte);
    }
    hal_wire_byte(END);
    hal_wire_end();
}
