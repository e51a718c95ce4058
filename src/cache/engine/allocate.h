/* fallocate, which happens on the backing at once, in every mode. */
#pragma once

#include "cache/node/node.h"

int file_allocate(struct node *node, int mode, uint64_t offset, uint64_t length);
/* If `error` leaves open whether a change has happened, drops the kernel's attributes and pages of
 * the file. The kernel assumes that a failed change has changed nothing. */
void invalidate_if_in_doubt(struct node *node, int error);
