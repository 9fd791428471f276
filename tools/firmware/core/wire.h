/* Frames in SLIP, on the two ports of the neighbour wire. */
#ifndef WIRE_H
#define WIRE_H

#include "frame.h"

/* The intact frame that `byte` completes, or NULL. It lasts until that port's next byte. */
const uint8_t *wire_receive(uint8_t side, uint8_t byte);
void wire_send(const uint8_t *frame, uint8_t side, pvm_time start);

#endif
