/* Sector-aligned buffers. Large ones are reused, and only so many exist: a taker may wait. */
#pragma once

#include <stddef.h>
#include <stdint.h>

struct buffers;

struct buffers *buffers_new(unsigned limit);
void buffers_free(struct buffers *buffers);

/* Up to MAX_SPAN sectors. Give it back with the same count. */
uint8_t *buffers_take(struct buffers *buffers, size_t sectors);
void buffers_give(struct buffers *buffers, uint8_t *buffer, size_t sectors);
