#pragma once

#include <stddef.h>

/* A zeroed array with an element for each slot, or the like. Page faults would slow
 * loading and the first writes, so a large one takes huge pages as it is used, and a small one all
 * its memory at once. g_free it. */
void *table_new(size_t count, size_t element_size);

/* Page-aligned memory for I/O, which takes huge pages as it is used: a transfer is then one piece
 * for the drive, and meets no page faults. g_aligned_free it. */
void *arena_new(size_t bytes);
