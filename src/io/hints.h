/* Read-ahead on the backing. */
#pragma once

#include "io/backing.h"

/* Has the kernel start fetching a range that will be read soon, and does not wait for it. */
void backing_read_ahead(struct backing_file *file, uint64_t offset, uint64_t length);
