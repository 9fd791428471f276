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

const uint8_t *wire_receive(uint8_t side, const uint8_t **bytes, const uint8_t *stop)
{
    struct port *port = side ? &ports[1] : &ports[0];
    uint8_t *to = port->frame + port->count, *const full = port->frame + MAX_FRAME, byte = 0;
    const uint8_t *from = *bytes;
    bool escaped = port->escaped;
    while (from != stop && (byte = *from++) != END) {
        uint8_t data = byte;
        if (escaped) {
            escaped = false;
            if (byte != ESCAPED_END && byte != ESCAPED_ESC)
                port->damaged = true;
            data = byte == ESCAPED_END ? END : ESC;
        } else if (byte == ESC) {
            escaped = true;
            continue;
        }
        if (to != full)
            *to++ = data;
        else
            port->damaged = true;
    }
    *bytes = from;
    port->count = (uint8_t)(to - port->frame);
    port->escaped = escaped;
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
