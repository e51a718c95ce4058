/* What journal.c, checkpoint.c and room.c share. All of it needs the commit lock. */
#pragma once

#include "meta/meta.h"

/* Under the meta lock: closes the pending changes off, and returns their ticket. */
uint64_t commit_begin(struct meta *meta);
/* Without it: makes the ticket durable or, with an error, enters `failed`. Returns the error. */
int commit_end(struct meta *meta, uint64_t ticket, int error);

int checkpoint_write(struct meta *meta, const struct checkpoint_plan *plan);
/* Sets more room aside if the headroom has run low, and the drive has any. */
void room_keep_up(struct meta *meta);
