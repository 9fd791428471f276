/* A frame's bytes, from address to CRC. */
#ifndef FRAME_H
#define FRAME_H

#include "pvm.h"

/* A port whose constants would otherwise take RAM defines this as its qualifier for flash. */
#ifndef PVM_ROM
#define PVM_ROM
#endif

enum { AT_ADDRESS, AT_TYPE, AT_LENGTH, HEADER_BYTES };
enum { CRC_BYTES = 4, MAX_PAYLOAD = 64, MAX_FRAME = HEADER_BYTES + MAX_PAYLOAD + CRC_BYTES };
enum { UNADDRESSED = 0, BROADCAST = 255, UPLINK = 0x80 };
enum { WAKE = 1, ORDER, WALK, IDENTIFY, SEARCH, ASSIGN, PROBE, MEASURE, UPLOAD, SHUTDOWN };
enum { GATHER = 0x0C };
enum { ACK = 0x80, IDENTITY = 0x84, FOUND = 0x85, ECHO = 0x87, READINGS = 0x89, GATHERED = 0x8C };

static inline uint8_t frame_size(const uint8_t *frame)
{
    return (uint8_t)(HEADER_BYTES + frame[AT_LENGTH] + CRC_BYTES);
}

static inline uint16_t get16(const uint8_t *at)
{
    return (uint16_t)((uint16_t)at[0] << 8 | at[1]);
}

static inline void put16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)(value >> 8);
    at[1] = (uint8_t)value;
}

uint32_t get32(const uint8_t *at);
void put32(uint8_t *at, uint32_t value);
bool frame_intact(const uint8_t *frame);
/* Writes the header and the CRC around a payload that is already in place. */
void frame_seal(uint8_t *frame, uint8_t address, uint8_t type, uint8_t length);

#endif
