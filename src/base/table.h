#pragma once

#include <stddef.h>

/* A zeroed array with an element for each slot, or the like. It takes memory only where it is
 * used, and a large one takes huge pages: those make loading it much quicker. g_free it. */
void *table_new(size_t count, size_t element_size);
