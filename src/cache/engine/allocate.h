/* fallocate, which happens on the backing at once, in every mode. */
#pragma once

#include "cache/node/node.h"

int file_allocate(struct node *node, int mode, uint64_t offset, uint64_t length);
/* After a change that failed with `error`, and so may or may not have happened,
 * which the kernel does not reckon with. */
void invalidate_if_in_doubt(struct node *node, int error);
