/* Sends invalidations to the kernel, from threads that may wait for it. */
#pragma once

#include "cache/common/invalidate.h"
#include "cache/node/node.h"

struct mount;

/* For how long the kernel may keep that a name is missing, even in `exclusive`. We cannot list
 * those names, and Linux 6.19 and some after it turn a notice about one down. */
#define MISSING_TRUST NS_PER_S

struct notifier *notifier_new(struct mount *mount);
void notifier_hear(void *argument, enum invalidation what, uint64_t id, const char *name);
/* While this thread answers a getattr: news of the node would make the kernel drop the answer. */
void notifier_keep_quiet(const struct node *node);
/* Before the kernel is told that a name is missing. */
void notifier_note_missing(struct notifier *notifier, const char *name);
/* Has the kernel drop pages of a file, with a `length` of 0 up to its end. Waits for that until the
 * deadline, and for no other notice. */
void notifier_drop_pages(struct notifier *notifier, const struct node *node, uint64_t offset,
                         uint64_t length, int64_t deadline);
/* Waits until programs see all that notifier_hear() has heard. */
void notifier_drain(struct notifier *notifier);
void notifier_free(struct notifier *notifier);
