/* Checksums of data, and hashes of numbers. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* XXH3, with the widest vector unit that the processor has. */
uint64_t checksum(const void *data, size_t length, uint64_t seed);

/* Spreads a number over all 64 bits. One to one, and part of the disk format. */
static inline uint64_t scramble(uint64_t value)
{
    value = (value ^ (value >> 32)) * 0x9e3779b97f4a7c15U;
    value = (value ^ (value >> 29)) * 0xbf58476d1ce4e5b9U;
    return value ^ (value >> 32);
}
