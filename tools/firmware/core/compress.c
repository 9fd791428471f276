#include "compress.h"

#include <string.h>

#include "frame.h"

enum { FIRST_ORDER = 6, FIRST_STEP_BITS = 32 };

struct code {
    uint32_t value;
    uint8_t length, order;
};

static uint8_t digits(uint16_t value)
{
    uint8_t count = 0;
    for (; value; value >>= 1)
        count++;
    return count;
}

/* `residual` is two's complement. */
static void encode(struct code *code, uint16_t residual)
{
    uint16_t folded = (uint16_t)(residual & 0x8000 ? ~(residual << 1) : residual << 1);
    uint8_t order = code->order;
    /* `value` has `order` digits more than this has, and this has one more than the zeros. */
    uint16_t high = (uint16_t)((folded >> order) + 1U);
    uint8_t zeros = high ? (uint8_t)(digits(high) - 1) : 16;
    code->value = (uint32_t)folded + (uint16_t)(1U << order);
    code->length = (uint8_t)(2 * zeros + order + 1);
    code->order = (uint8_t)(order + digits(folded)) >> 1;
}

/* The bytes are zero already, so only the digits are written, backwards from the code's end. */
static uint16_t append(uint8_t *data, uint16_t used, const struct code *code)
{
    used += code->length;
    uint8_t *at = data + (used + 7) / 8;
    for (uint32_t bits = code->value << (-used & 7); bits; bits >>= 8)
        *--at |= (uint8_t)bits;
    return used;
}

uint8_t compress(uint8_t *data, step_levels *steps, uint8_t *count, uint8_t size, bool sloped)
{
    if (size > MAX_DATA)
        size = MAX_DATA;
    if (size < FIRST_STEP_BITS / 8)
        *count = 0;
    if (!*count)
        return 0;
    memset(data, 0, MAX_DATA);
    put16(data, (uint16_t)steps[0][PVM_OWN]);
    put16(data + 2, (uint16_t)steps[0][PVM_SPAN]);
    struct code own = {0, 0, FIRST_ORDER}, span = {0, 0, FIRST_ORDER};
    uint16_t used = FIRST_STEP_BITS, slope = 0;
    uint8_t done;
    for (done = 1; done < *count; done++, steps++) {
        uint16_t change = (uint16_t)(steps[1][PVM_OWN] - steps[0][PVM_OWN]);
        encode(&own, (uint16_t)(change - slope));
        if (sloped)
            slope = change;
        encode(&span, (uint16_t)(steps[1][PVM_SPAN] - steps[0][PVM_SPAN] - change));
        if (used + own.length + span.length > size * 8)
            break;
        used = append(data, append(data, used, &own), &span);
    }
    *count = done;
    return (uint8_t)((used + 7) / 8);
}
