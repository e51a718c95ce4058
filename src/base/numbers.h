/* Small helpers for 64-bit numbers. */
#pragma once

#include <glib.h>
#include <stdint.h>

/* From GLib's generator, which a test can seed. */
static inline uint64_t random_number(void)
{
    return (uint64_t)g_random_int() << 32 | g_random_int();
}

/* For sorting and searching arrays of uint64_t. */
static inline int compare_numbers(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}
