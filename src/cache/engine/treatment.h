/* Decides how a request is treated: by its class, its stream, and the state of the SSD. */
#pragma once

#include "cache/engine/engine.h"

struct treatment treatment_of(struct node *node, struct class_request request);
/* The same for a file as such, with no request to go by. */
struct treatment treatment_of_file(struct node *node);

/* Counts misses of the lines of these sectors. Returns whether they are worth caching. */
bool promotion_admits(struct node *node, uint64_t key, uint64_t first, uint64_t end);

/* One round of a core's cutoff thread. */
int64_t cutoff_tick(void *argument);
