/* Sends notices to the kernel: that it must drop cached attributes, pages or a name. */
#pragma once

#include "base/clock.h"
#include "cache/common/invalidate.h"

struct mount;
struct node;

/* The longest that the kernel may cache a missing name, even in `exclusive`. We cannot list those
 * names to invalidate them, and Linux 6.19 and some later versions reject a notice about one. */
#define MISSING_TRUST NS_PER_S

struct notifier *notifier_new(struct mount *mount);
/* The core's `struct listener`, with the notifier as `argument`. It never waits. */
void notifier_invalidate(void *argument, enum invalidation what, uint64_t id, const char *name);
/* Discards this thread's notices about `node`, except about names in it, until called with NULL.
 * During a getattr, such a notice would make the kernel ignore the reply. Returns whether any was
 * discarded since the last call. */
bool notifier_suppress(const struct node *node);
/* Call before telling the kernel that a name is missing, so that notifier_drain() can wait for that
 * answer to expire. */
void notifier_note_missing(struct notifier *notifier, const char *name);
/* Makes the kernel drop a range of a file's pages; a `length` of 0 reaches to the end. This goes
 * ahead of the queued notices, and waits until it is done or the deadline has passed. */
void notifier_drop_pages(struct notifier *notifier, const struct node *node, uint64_t offset,
                         uint64_t length, int64_t deadline);
/* Waits until programs can see every change that was passed to notifier_invalidate(). */
void notifier_drain(struct notifier *notifier);
void notifier_free(struct notifier *notifier);
