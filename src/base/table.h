/* Allocates large arrays and I/O buffers so that they cause few page faults. */
#pragma once

#include <stddef.h>

/*
 * A zeroed array, such as one with an element for each slot. Page faults would slow loading and the
 * first writes, so a large array gets huge pages as it is used, and a small one gets all its memory
 * at once. g_free it.
 */
void *table_new(size_t count, size_t element_size);

/* Page-aligned memory for I/O, in huge pages, so that a transfer is contiguous for the drive and
 * causes few page faults. g_aligned_free it. */
void *arena_new(size_t bytes);
