/* Gives a node its ledger entry, makes the entry durable, and removes it. node/writeback.h says
 * what an entry holds. The caller has neither the node's lock nor the meta lock. */
#pragma once

#include "cache/node/node.h"

/* An intent stays open for this long after a change, to cover the next ones too. */
#define INTENT_CLOSE_DELAY NS_PER_S

/* Gives the node an entry, unless it has one. The entry stays at least while the caller holds the
 * backing lock, or a range lock for writing. */
void entry_open(struct node *node);
/* Removes the entry if nothing needs it any more. */
void entry_retire(struct node *node);
/* Makes the last change to the node's entry durable. */
int entry_commit(struct node *node);
/* Call this after a failed commit. A change on the backing normally goes ahead then, as the only
 * way to keep the new data safe. Returns -EIO if it must not: recovery would take the change for
 * our unfinished write-back, and write older data over it. */
int entry_refuse_if_overwriting(struct node *node);
/* entry_commit(), and if that fails entry_refuse_if_overwriting(). After an error, do not change
 * the backing. */
int entry_commit_before_change(struct node *node);
