/* Gives a node its ledger entry, makes the entry durable, and removes it. node/writeback.h says
 * what an entry holds. The caller has neither the node's lock nor the meta lock. */
#pragma once

#include "cache/node/node.h"

/* An intent stays open for this long after a change, to cover the next ones too. */
#define INTENT_CLOSE_DELAY NS_PER_S

/* Gives the node an entry, which stays while the caller has its turn or a range to write. */
void entry_open(struct node *node);
/* Removes the entry if nothing needs it any more. */
void entry_retire(struct node *node);
/* Makes all that was recorded of the node durable. */
int entry_commit(struct node *node);
/* After a failed commit, a change on the backing goes ahead, as the only way to keep it safe. But
 * this gives -EIO if recovery would take it for ours, and write older data over it. */
int entry_refuse_if_overwriting(struct node *node);
/* The two in one. An error means that the change must not be made. */
int entry_commit_before_change(struct node *node);
