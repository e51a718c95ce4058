/*
 * A node is a file, a directory or anything else with a name, under an id of our own that is also
 * its inode number. Its stamp says which version of the backing's file its lines belong to. Its
 * row is in the name table, so an idle node may leave memory at any time, whoever knows its id.
 * One with dirty data or an open intent has a ledger entry, which keeps it in memory.
 *
 * A sector:      missing --fill, write-through--> clean --write-back write--> dirty
 *                missing <--evict, invalidate---- clean <------cleaner------- dirty
 * A write-back write also takes it from missing to dirty; only a delete or truncate goes back.
 * A file is dirty while it has a dirty sector, or a truncation that the backing has not seen. From
 * `truncated_to` on, what the backing's file holds is void, and a missing sector reads as zeros.
 *
 * Write order between the SSD and the backing (meta/meta.h has W1 to W5):
 *
 *  W6   Before we change a backing file's contents, its intent is durable, unless no line on the
 *       SSD can be taken for that file's. Recovery drops the clean sectors of an open intent.
 *  W7   An intent closes, and a sector turns clean, only after the backing has synced the file.
 *  W8   A dirty sector and the ledger entry with its file's path and size are in one key set.
 *  W9   A dirty file is anchored, by syncing on the backing the names and changes that it builds
 *       on, before fsync returns and before an intent opens. Only then may recovery believe that
 *       a file with another stamp is ours.
 *  W10  A rename or removal that concerns dirty data on the SSD is a step: record it,
 *       do it, sync it on the backing, record its end. Recovery finishes an open step.
 *  W11  A write that goes to the backing never meets a dirty sector or a pending truncation: those
 *       are written back first. A truncation ends in the key set that cleans the first sectors.
 *  W12  A file that replaces another by rename, or loses one of several names, is cleaned first.
 *
 * Lock order. Those up to L5 may be held while waiting for the backing, the others never:
 *
 *  L1   directories' `names`, the lower id first; then the core's alias lock
 *  L2   a miss buffer; then ranges of files, the lower id first
 *  L3   files' turns, the lower id first
 *  L4   one path hold
 *  L5   the name table's flush lock, or a hit buffer and then the resize lock
 *  L6   the tree lock, the commit lock, or the classing lock
 *  L7   one node's `lock`
 *  L8   the meta lock
 *  L9   a shard of the map
 */
#pragma once

#include <stdatomic.h>
#include <sys/stat.h>

#include "cache/common/state.h"

enum node_flag {
    NODE_UNKNOWN = 1,           /* only the type in the stamp is known */
    NODE_ALIASED = 2,           /* more than one name has led to it */
    NODE_PAGES_STALE = 4,       /* the kernel may hold pages of another version */
    NODE_NAME_UNSYNCED = 8,     /* we gave it its name, and have not synced that */
    NODE_ENTRIES_UNSYNCED = 16, /* we changed this directory, and have not synced it */
    NODE_TIMES_UNSYNCED = 16,   /* the same bit in a file: we set its times on the backing */
    NODE_COMPLETE = 32,         /* this directory's links were all of its names at some time */
    NODE_LISTED = 64,           /* they are, for its stamp */
    NODE_IGNORES_CASE =
        128, /* the backing has taken two spellings in this directory for one name */
};

/* The part of a node that is kept in the name table, followed there by its name. */
struct node_row {
    uint64_t core, parent;
    uint64_t epoch;       /* the core's, when the stamp was last checked */
    uint64_t listing_sum; /* of the cookies of a directory's links */
    struct attr stamp;
    struct instant mtime, ctime; /* as programs see them */
    union {
        uint32_t generation; /* of a file's contents */
        uint32_t listed_at;  /* when a directory got NODE_LISTED, in seconds since 1970 */
    };
    uint32_t version; /* of the xattrs, the link target and the missing names */
    uint32_t flags;
    uint32_t used_day;
};

/* How the backing's file may differ from the stamp by our own doing. Each includes those above. */
enum expectation {
    EXPECT_NOTHING,
    EXPECT_CTIME, /* we changed an attribute or a name */
    EXPECT_TIMES, /* we wrote, and know the size */
    EXPECT_ANYTHING,
};

/* A file's I/O class, as last worked out. */
struct membership {
    uint64_t epoch; /* of the core's classing; 0 if never */
    struct class_verdict verdict;
    int8_t mode, seq_cutoff; /* or AS_MOUNTED */
    uint8_t partition;
    bool has_pin, pinned; /* by xcachectl; by that or its class */
};

struct node {
    uint64_t id;
    struct core *core;
    mode_t type;

    /* Under the tree lock. */
    unsigned refs;
    GList idle_link;
    struct node *parent; /* counted; NULL for the root, and without a name */
    char *name;          /* "" for the root; NULL once it has none */
    unsigned holds;      /* paths in use that lead through it */
    bool moving;
    bool listing_verified;

    /* Shared while asking the backing about a directory's entries; exclusive to change them. */
    pthread_rwlock_t names;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t wakeup;
    struct node_row row;
    uint64_t size; /* with dirty data */
    int64_t checked_at;
    enum expectation expect;
    uint64_t changes; /* odd while we change it on the backing; a stat that meets one is void */
    bool backing_locked;
    bool nameless, deleted; /* the second: by us */
    bool own_stamp;         /* it is the outcome of a change of ours */
    bool kernel_behind;     /* it changed since the kernel was given its attributes */

    /* Directories. */
    int64_t names_until; /* the links count as complete until then */
    _Atomic unsigned directory_handles;
    GSList *asking; /* names that a thread is asking the backing about */

    /* Files. */
    unsigned opens, writers;
    unsigned opening; /* of the opens, those that are still checking the file */
    struct backing_file *reader, *writer;
    struct backing_file *appender; /* with O_APPEND, where the backing allows no other writes */
    unsigned incarnation;          /* of the backing, when those were opened */
    uint32_t opener_uid, opener_gid, writer_uid, writer_gid;
    bool preloading;         /* the kernel is being given its pages; other opens wait */
    _Atomic unsigned behind; /* odd while a write that was answered has not ended */
    bool superseded;         /* the backing can no longer give this version's data */
    bool all_ours;           /* made or emptied since it was opened */
    bool made_here;       /* by this mount, so no name of it is unknown unless others write too */
    bool mtime_unsettled; /* we wrote to a backing with `late_mtimes`, and have not set the mtime */
    bool restricted;      /* immutable or append-only, so the backing has to judge each write */
    bool unsynced;        /* we changed the backing's file, and have not synced it */
    bool unflushed;       /* nor asked for the errors that close() would bring */
    bool recovered;       /* its dirty data is from an earlier mount, and not yet checked */
    bool step_undecided;  /* whether the step in its entry has happened is still to be found out */
    bool lingers;         /* it is counted in the core's open_orphans */
    int late_error; /* that no program has waited for; kept until an fsync or the last close */
    int64_t watched_until; /* a stat before then would tell little more than the last one */
    uint64_t unseen_end;   /* the size that others gave it, which the kernel may not know yet */
    uint64_t clean_cursor; /* the sector at which the cleaner goes on */
    struct instant folder_mtime; /* when it was opened */
    struct range *ranges;
    struct membership membership;
    struct instant atime; /* with ENTRY_ATIME */

    /* Changed under both `lock` and the meta lock; read under either. */
    struct entry *entry;
    uint64_t dirty_sectors;
    uint64_t truncated_to; /* the least size since it was last written back, or NOT_TRUNCATED */
    uint32_t fingerprint;  /* of the contents that the stamp describes, or 0; see fingerprint.h */
    bool is_awaited; /* a rename or link has published its dirty data, so others will look for it */
    uint64_t ticket, intent_ticket; /* the commits that its last change and its intent are in */
    int64_t dirty_since, changed_at, retry_at;
    int failure; /* why it could not be written back, the last time */
    unsigned failures;

    /* For fetching ahead; only hints. */
    _Atomic int64_t walked_at;
    _Atomic unsigned slow_lookups, ahead;
    _Atomic uint8_t partition;
    _Atomic bool was_opened;
};

typedef struct node node_ref_t;

#define NOT_TRUNCATED UINT64_MAX

/* Under `lock` or the meta lock. */
static inline bool node_is_dirty_locked(const struct node *node)
{
    return node->dirty_sectors || node->truncated_to != NOT_TRUNCATED;
}

/* Under `lock` or the meta lock. A truncation alone counts as a sector, so that a dirty file never
 * has 0. */
static inline uint64_t node_dirty_bytes(const struct node *node)
{
    return MAX(node->dirty_sectors, (uint64_t)node_is_dirty_locked(node)) * SECTOR;
}

/* Under `lock`: how much of the backing's file is still part of this one. */
static inline uint64_t node_backed_size(const struct node *node)
{
    return MIN(node->row.stamp.size, node->truncated_to);
}

/* ---- node.c ---- */

/* These return counted references, or NULL. */
struct node *node_get(struct core *core, uint64_t id);
struct node *node_ref(struct node *node);
void node_unref(struct node *node);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(node_ref_t, node_unref)
#define AUTO_NODE g_autoptr(node_ref_t)

/* Queues the row for the name table. Not under `lock`. */
void node_save(struct node *node);
/* Changes flags, and saves the row if that made a difference. Returns those from before. */
uint32_t node_change_flags(struct node *node, uint32_t set, uint32_t clear);

/* Has a worker thread call `work`, before the core closes. */
void node_submit(struct node *node, void (*work)(struct node *node));

void node_lock(struct node *node);
void node_unlock(struct node *node);
/* The turn is the right to change the backing's file. */
void node_lock_backing(struct node *node);
bool node_try_lock_backing(struct node *node);
void node_unlock_backing(struct node *node);

/* As programs see it. */
void node_get_attr(struct node *node, struct attr *attr);
bool node_is_dirty(struct node *node);
bool node_is_deleted(struct node *node);
bool node_is_undecided(struct node *node);
uint32_t node_flags(struct node *node);
uint32_t node_version(struct node *node);
/* Under `lock`: whether the backing may have the file under more than one name. */
bool node_may_have_other_names(const struct node *node);
/* Follows a link or an unlink of ours, until the next stat does. */
void node_count_link(struct node *node, int change);
/* Under `lock`. */
uint64_t node_key(const struct node *node);

static inline struct meta *node_meta(const struct node *node)
{
    return node->core->cache->meta;
}

static inline struct counters *node_counters(const struct node *node)
{
    /* Left implicit, gcc 12 would make this a plain load. */
    return &node->core->counters[atomic_load(&node->partition)];
}
