/* Makes changes durable by appending them to the journal. Call these without the meta lock. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct meta;

/* Returns when the changes up to `ticket` are durable. Concurrent callers share one flush. */
int meta_commit(struct meta *meta, uint64_t ticket);
int meta_commit_all(struct meta *meta);
/* The journal's background work: commits what is pending, or seals the last key set with an empty
 * one, or tries a checkpoint to leave `failed`. Returns true if it should be called again. */
bool meta_tick(struct meta *meta);
