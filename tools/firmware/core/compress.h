/* The `data` of READINGS. */
#ifndef COMPRESS_H
#define COMPRESS_H

#include "sampling.h"

enum { MAX_DATA = 61 };

/* Writes as many of `*count` steps as fit, leaves that number in it, and returns the bytes used. */
uint8_t compress(uint8_t *data, step_levels *steps, uint8_t *count);

#endif
