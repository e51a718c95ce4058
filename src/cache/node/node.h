/*
 * A node is a file, a directory or anything else with a name, under an id of our own that is also
 * its inode number. The name table has the node's row, so an idle node may leave memory at any
 * time, even if the kernel still knows its id. A node with a ledger entry stays in memory.
 *
 * Each part of a node belongs to one module, and .ci/layers.py keeps the others out of its fields.
 *
 * A sector:      missing --fill, write-through--> clean --write-back write--> dirty
 *                missing <--evict, invalidate---- clean <------cleaner------- dirty
 * A write-back write also takes a sector from missing to dirty. Only a removal or a truncation
 * takes a sector from dirty to missing.
 *
 * Write order between the SSD and the backing (meta/meta.h has W1 to W5):
 *
 *  W6   Before we change the contents of a backing's file, an intent (ENTRY_INTENT) is durable in
 *       the file's ledger entry, unless no line on the SSD can be taken for that file's. Recovery
 *       drops the clean sectors of a file with an open intent.
 *  W7   An intent closes, and a sector turns clean, only after the backing has synced the file.
 *  W8   A dirty sector is in the same key set as the ledger entry with its file's path and size.
 *  W9   Base sync (ENTRY_BASE_SYNCED): before fsync returns and before an intent opens, the backing
 *       syncs the names and changes that a file's dirty data builds on. Only then may recovery
 *       believe that a file with another stamp is ours.
 *  W10  A rename or removal that concerns dirty data on the SSD is first recorded as a name intent
 *       (the entry's `step`), then done, then synced on the backing, and then the name intent ends.
 *       Recovery finds out whether the change of an open name intent has happened.
 *       The commit and the syncs are left out if a crash could neither find the dirty data
 *       (meta_entry_exposed) nor would have to keep it (entry_is_vouched_for).
 *  W11  A write that goes to the backing never meets a dirty sector or a pending truncation: those
 *       are written back first. A truncation ends in the key set that cleans the first sectors.
 *  W12  A file that replaces another by rename, or loses a name and may have others, is cleaned
 *       first.
 *
 * Lock order. A lock up to L5 may be held while waiting for the backing, a later one never:
 *
 *  L0   the core's `recovery_lock`; or the cache's `attach_lock`
 *  L1   folder locks, the lower id first; folder_begin_lookup(); the core's `alias_lock`
 *  L2   a miss buffer; then range locks, the lower id first; then a place in `large_writes`
 *  L3   nodes' backing locks, the lower id first
 *  L4   one path hold
 *  L5   a hit buffer; then `resize_lock`, or the tree's `flush_lock`, which tree_unlock() may take
 *  L6   the tree lock, the commit lock, or the classing lock
 *  L7   one node's `lock`; or the name table's `writing`
 *  L8   the meta lock
 *  L9   a shard of the map, the core's `listener_lock`, or a mutex that is private to one file:
 *       those of common/buffers.c, writeback/early_ack.c, meta/nearby.c and base/ticker.c
 *
 * Outside this order, fs/ops/locks.c holds its mutex for a file while it calls the cache, so that
 * mutex comes before L0. A long task (cleaning/flush_tree.c, fs/control) has a mutex of its own
 * around the calls of its observer. The mutexes of fs/fuse guard only that folder's own state.
 */
#pragma once

#include <sys/stat.h>

#include "cache/common/state.h"
#include "cache/node/contents.h"
#include "cache/node/descriptors.h"
#include "cache/node/folder.h"
#include "cache/node/naming.h"
#include "cache/node/position.h"
#include "cache/node/range_lock.h"
#include "cache/node/version.h"
#include "cache/node/writeback.h"

/* The bits of `hints.ahead`. WINDOW_*: a batch of prefetches of that kind is running in this
 * directory. AHEAD_*: this node's attributes or data were prefetched, and are not used yet. */
enum { WINDOW_OF_STATS = 1, WINDOW_OF_DATA = 2, AHEAD_STAT = 4, AHEAD_DATA = 8 };

/* What fs/prefetch has noticed of a program's walk. Only hints, so they need no lock. */
struct prefetch_hints {
    _Atomic int64_t walked_at;
    _Atomic unsigned slow_lookups, ahead;
    _Atomic bool was_opened;
};

struct node {
    uint64_t id;
    struct core *core;
    mode_t type;

    struct position position; /* under the tree lock */
    struct prefetch_hints hints;

    pthread_mutex_t lock; /* guards all below, unless a part says otherwise */
    pthread_cond_t wakeup;
    bool backing_locked; /* see node_lock_backing() */
    enum naming naming;
    struct version version;
    struct folder folder;
    struct contents contents;
    struct descriptors descriptors;
    struct writeback writeback;
    struct range *ranges;        /* see range_lock.h */
    _Atomic unsigned early_acks; /* odd while an early ack is pending; see writeback/early_ack.h */
};

/* Returns a node that is in no tree yet. g_free it. */
struct node *node_allocate(struct core *core, uint64_t id, const struct node_row *row);

void node_lock(struct node *node);
void node_unlock(struct node *node);
/* Holds the node's lock until the end of the block. */
#define NODE_LOCKED(locked_node)                                                           \
    G_GNUC_UNUSED __attribute__((cleanup(node_unlock_at_end))) struct node *const locked = \
        node_locked(locked_node)

static inline struct node *node_locked(struct node *node)
{
    node_lock(node);
    return node;
}

static inline void node_unlock_at_end(struct node *const *node)
{
    node_unlock(*node);
}

/* Under the node's lock: wait on, and broadcast, the node's condition variable. */
void node_wait(struct node *node);
void node_wake(struct node *node);

/* The backing lock (L3) is the right to change the node's file on the backing. These three take the
 * node's lock. */
void node_lock_backing(struct node *node);
bool node_try_lock_backing(struct node *node);
void node_unlock_backing(struct node *node);
/* Under the node's lock. */
bool node_backing_is_locked(const struct node *node);

static inline struct meta *node_meta(const struct node *node)
{
    return node->core->cache->meta;
}
