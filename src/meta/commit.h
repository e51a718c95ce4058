/* The first and last step of a commit, whether it is written to the journal or as a checkpoint.
 * Both need the commit lock. */
#pragma once

#include <stdint.h>

struct meta;

/* Moves the changes made so far from `pending` to `committing`, and returns their ticket. Later
 * changes get the next ticket. Needs the meta lock. */
uint64_t commit_begin(struct meta *meta);
/* Marks `ticket` durable or, given an error, enters the state `failed`. Returns `error`. Takes the
 * meta lock. */
int commit_end(struct meta *meta, uint64_t ticket, int error);
