#include "frame.h"

/* The CRC is linear, so a byte's remainder is the XOR of its two nibbles' remainders.
 * That takes an eighth of a full table's flash, and needs no shift but by whole bytes. */
static const PVM_ROM uint32_t low_nibble[16] = {
    0x00000000, 0x77073096, 0xEE0E612C, 0x990951BA,
    0x076DC419, 0x706AF48F, 0xE963A535, 0x9E6495A3,
    0x0EDB8832, 0x79DCB8A4, 0xE0D5E91E, 0x97D2D988,
    0x09B64C2B, 0x7EB17CBD, 0xE7B82D07, 0x90BF1D91,
};
static const PVM_ROM uint32_t high_nibble[16] = {
    0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC,
    0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
    0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
    0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
};

static uint32_t crc32(const uint8_t *data, uint8_t count)
{
    uint32_t crc = 0xFFFFFFFF;
    while (count--) {
        uint8_t index = (uint8_t)crc ^ *data++;
        crc = crc >> 8 ^ low_nibble[index & 15] ^ high_nibble[index >> 4];
    }
    return ~crc;
}

bool frame_intact(const uint8_t *frame)
{
    /* What any message followed by its own CRC leaves. */
    return crc32(frame, frame_size(frame)) == 0x2144DF1C;
}

void frame_seal(uint8_t *frame, uint8_t address, uint8_t type, uint8_t length)
{
    uint8_t covered = (uint8_t)(HEADER_BYTES + length);
    frame[AT_ADDRESS] = address;
    frame[AT_TYPE] = type;
    frame[AT_LENGTH] = length;
    uint32_t crc = crc32(frame, covered);
    for (uint8_t i = 0; i < CRC_BYTES; i++, crc >>= 8)
        frame[covered + i] = (uint8_t)crc;
}

uint32_t get32(const uint8_t *at)
{
    return (uint32_t)get16(at) << 16 | get16(at + 2);
}

void put32(uint8_t *at, uint32_t value)
{
    put16(at, (uint16_t)(value >> 16));
    put16(at + 2, (uint16_t)value);
}
