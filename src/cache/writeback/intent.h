/* A node's ledger entry, and the intent that covers our changes to its file on the backing. */
#pragma once

#include "cache/node/node.h"

/* An intent stays open for this long after a change, to cover the next ones too. */
#define INTENT_CLOSE_DELAY NS_PER_S

/* ---- Under the node's lock and the meta lock ---- */

/* Brings the entry, if there is one, up to date with the node, and changes its flags. */
void entry_update(struct node *node, uint32_t set, uint32_t clear);
/* Moves size and times for a write-back write or truncation that is about to be published. */
void entry_note_write(struct node *node, uint64_t end_offset);
bool entry_takes_dirty_data(const struct node *node);
/* Whether recovery would hold on to its dirty data even if the backing's file were another. */
bool entry_is_vouched_for(const struct node *node);

/* Under either lock. 0 without an entry. */
static inline uint32_t entry_flags(const struct node *node)
{
    return node->entry ? node->entry->state.flags : 0;
}

static inline enum entry_step entry_step(const struct node *node)
{
    return node->entry ? node->entry->state.step : STEP_NONE;
}

/* Under the node's lock: whether a crash could undo a change of ours that dirty data lies on. */
static inline bool base_is_unsynced(const struct node *node)
{
    return node->unsynced || node->row.flags & NODE_TIMES_UNSYNCED;
}

/* Under the node's lock, with the turn: whether it has an intent that nothing under way needs. */
bool intent_may_close(const struct node *node);

/* ---- Without locks ---- */

/* Takes the node's lock and the meta lock. */
void entry_lock(struct node *node);
void entry_unlock(struct node *node);
void entry_change(struct node *node, uint32_t set, uint32_t clear);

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

enum intent_purpose {
    TO_CHANGE,
    TO_CLEAN, /* only what is dirty will be written */
};
/* With the turn. Keeps W6 and W9, as far as the SSD works. */
int intent_open(struct node *node, enum intent_purpose purpose);

/* The ids of a core's files that have an entry for which `wanted` holds. It runs under the meta
 * lock. */
GArray *entries_select(struct core *core, bool (*wanted)(const struct node *node, void *argument),
                       void *argument);
/* The ids of the files whose entries are at or below `path`. */
GArray *entries_below(struct core *core, const char *path);
/* The ids of the files with an entry that have this inode number on the backing. */
GArray *entries_find_inode(struct core *core, uint64_t ino);
/* Calls `work` for those nodes that still exist, several at once. */
void entries_for_each(struct core *core, GArray *ids, void (*work)(struct node *, void *argument),
                      void *argument);

/* Notes how writing back went, and when to try again. */
void entry_note_outcome(struct node *node, int error);

/* settle.c. Closes the intents of files that were left alone for a while, or with `all` of every
 * file, and retires their entries. Returns when to call again. */
int64_t intents_close(struct core *core, bool all);
/* Settles if the node needs an entry and the ledger is full. Holding no lock of any kind. */
void entries_make_room(struct node *node);

/* engine_flush.c. After a flush of its range has failed: whether a write from byte `offset` to
 * `end` replaces all that is still dirty there, which is damaged. */
bool write_replaces_damage(struct node *node, uint64_t offset, uint64_t end);
/* With the turn, once that write is on the backing: syncs it, and drops what it has replaced. */
int drop_replaced_damage(struct node *node, uint64_t offset, uint64_t end);

/* sync.c */
struct path_hold;
/* Syncs the names that the held paths lead through, where we made them. */
int sync_names_along(struct path_hold *hold);
/* Syncs our changes to a directory's entries. */
int sync_directory(struct node *directory);
/* With the turn: syncs the backing's file. */
int sync_backing_file(struct node *node);
/* A kill leaves our last changes unsynced on the backing, and us without a record of which. */
int sync_after_crash(struct core *core);
/* Syncs the names that the file depends on, and marks it anchored if it is dirty. */
int sync_base(struct node *node);
