/* Frames in SLIP, on the two ports of the neighbour wire. */
#ifndef WIRE_H
#define WIRE_H

#include "frame.h"

/* Takes bytes up to the first END, or `stop`, and advances `*bytes` past them. Returns the intact
 * frame that they complete, or NULL. It lasts until that port's next byte. */
const uint8_t *wire_receive(uint8_t side, const uint8_t **bytes, const uint8_t *stop);
void wire_send(const uint8_t *frame, uint8_t side, pvm_time start);

#endif
