#include "frame.h"

/* The CRC is linear: a byte's remainder is the XOR of those of its bits. The table holds the upper
 * six bits'. A smaller one is too slow for an ATmega8 to relay a long frame in time. */
#define BIT0 0x77073096
#define BIT1 0xEE0E612C
#define BIT2(x) (x), (x) ^ 0x076DC419
#define BIT3(x) BIT2(x), BIT2((x) ^ 0x0EDB8832)
#define BIT4(x) BIT3(x), BIT3((x) ^ 0x1DB71064)
#define BIT5(x) BIT4(x), BIT4((x) ^ 0x3B6E20C8)
#define BIT6(x) BIT5(x), BIT5((x) ^ 0x76DC4190)
#define BIT7(x) BIT6(x), BIT6((x) ^ 0xEDB88320)
static const PVM_ROM uint32_t remainders[64] = {BIT7(0)};

static uint32_t crc32(const uint8_t *data, uint8_t count)
{
    uint32_t crc = 0xFFFFFFFF;
    do {
        uint8_t byte = (uint8_t)(crc ^ *data++);
        /* The upper six bits are the entry's offset in bytes as they stand. */
        const PVM_ROM void *entry = (const PVM_ROM uint8_t *)remainders + (byte & 0xFC);
        crc = *(const PVM_ROM uint32_t *)entry ^ crc >> 8;
        if (byte & 1)
            crc ^= BIT0;
        if (byte & 2)
            crc ^= BIT1;
    } while (--count);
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
