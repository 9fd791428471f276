/* The `data` of READINGS and GATHERED. */
#ifndef COMPRESS_H
#define COMPRESS_H

#include "sampling.h"

enum { MAX_DATA = 61 };

/* Writes as many of `*count` steps as fit in `size` bytes, leaves that number in it, and returns
 * the bytes used. `data` has room for MAX_DATA. */
uint8_t compress(uint8_t *data, step_levels *steps, uint8_t *count, uint8_t size, bool sloped);

#endif
