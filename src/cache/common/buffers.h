/*
 * Sector-aligned buffers. A buffer for more than a line or so comes from a pool of fixed size, so
 * taking one may wait.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct buffers;

/* `limit` is the number of buffers in the pool. */
struct buffers *buffers_new(unsigned limit);
void buffers_free(struct buffers *buffers);

/* Takes a buffer of up to MAX_SPAN sectors. Give it back with the same `sectors`. */
uint8_t *buffers_take(struct buffers *buffers, size_t sectors);
void buffers_give(struct buffers *buffers, uint8_t *buffer, size_t sectors);
