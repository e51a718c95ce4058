/*
 * Which version of the backing's file a node stands for. The stamp is what a stat of the backing
 * said of that version; the node's cached lines and rows belong to it.
 *
 * Where the stamp came from:
 *
 *     FROM_LEDGER --first stat--> FROM_OWN_CHANGE <--we change the file--> FROM_BACKING
 *          `---------------someone else has changed the file------------------^
 */
#pragma once

#include "io/backing.h"
#include "meta/format.h"

struct node;

enum node_flag {
    NODE_UNKNOWN = 1,           /* a placeholder: only the type in the stamp is known */
    NODE_ALIASED = 2,           /* more than one name has led to the node */
    NODE_PAGES_STALE = 4,       /* the kernel may hold pages of another version */
    NODE_NAME_UNSYNCED = 8,     /* we gave the node its name, and the backing has not synced that */
    NODE_ENTRIES_UNSYNCED = 16, /* we changed this directory, and the backing has not synced it */
    NODE_TIMES_UNSYNCED = 16,   /* the same bit in a file: the times that we set are not synced */
    NODE_COMPLETE = 32,         /* the cached dirents were the whole listing at some time */
    NODE_LISTED = 64,           /* the cached dirents are the whole listing for the current stamp */
    NODE_IGNORES_CASE = 128,    /* the backing took two spellings in this directory for one name */
};
/* The high bits of the flags hold node_tag(), for NFS file handles; 0 until a tag is needed. */
enum { NODE_TAG_BITS = 20 };

/* The part of a node that is kept in the name table, followed there by its name. */
struct node_row {
    uint64_t core, parent;
    uint64_t epoch;       /* the core's epoch when the stamp was last checked */
    uint64_t listing_sum; /* the XOR of the cookies of a directory's dirents */
    struct attr stamp;
    struct instant mtime, ctime; /* as programs see them */
    union {
        uint32_t generation; /* of a file's contents: part of the key of its lines */
        uint32_t listed_at;  /* when a directory got NODE_LISTED, in seconds since 1970 */
    };
    uint32_t version;  /* raising it voids the node's versioned rows; see tree/versioned_rows.h */
    uint32_t flags;    /* enum node_flag */
    uint32_t used_day; /* today() when the row was last written, for pruning */
};

/* How our own changes may have made the backing's file differ from the stamp. Each value includes
 * the values before it. */
enum expectation {
    EXPECT_NOTHING,
    EXPECT_CTIME, /* we changed an attribute or a name */
    EXPECT_TIMES, /* we wrote, and know the size */
    EXPECT_ANYTHING,
};

enum stamp_source {
    FROM_BACKING,
    FROM_OWN_CHANGE,
    FROM_LEDGER, /* an earlier mount recorded the stamp, and no stat has confirmed it yet */
};

struct version {
    struct node_row row;
    enum stamp_source source;
    enum expectation expect;
    uint64_t changes;      /* counts our changes on the backing; odd while one is under way */
    int64_t checked_at;    /* when the last stat by name was sent; 0 if a new one is due */
    int64_t watched_until; /* stamp_watch() sends no stat before then */
    uint32_t fingerprint;  /* of the stamp's contents, or 0; see backing/fingerprint.h */
    bool made_here;        /* this mount created the file */
    bool kernel_is_stale;  /* someone else changed the file since the kernel got its attributes */
};

/* ---- Under the node's lock: reading ---- */

const struct node_row *version_row(const struct node *node);
const struct attr *version_stamp(const struct node *node);
bool version_has(const struct node *node, uint32_t any_of_flags);
enum stamp_source version_source(const struct node *node);
enum expectation version_expectation(const struct node *node);
uint64_t version_changes(const struct node *node);
bool version_is_changing(const struct node *node);
int64_t version_checked_at(const struct node *node);
int64_t version_watched_until(const struct node *node);
uint32_t version_fingerprint(const struct node *node);

/* The key that the file's lines have in the map. */
uint64_t node_key(const struct node *node);
/* Whether the backing may have the file under more than one name. */
bool version_may_have_other_names(const struct node *node);
/* The credentials with which to act for a user who was allowed to open the file. They include the
 * file's group, since that may be what let the user in. */
struct caller version_caller(const struct node *node, uint32_t uid, uint32_t gid);
/* For how many more nanoseconds a change on the backing could leave the stamp as it is, because the
 * backing's clock has not ticked since the last change. */
int64_t version_too_recent_for(const struct node *node);

/* ---- Under the node's lock: changes. After a result of true, the row has to be saved ---- */

void version_change_flags(struct node *node, uint32_t set, uint32_t clear);
/* Voids the node's versioned rows. */
void version_void_rows(struct node *node);
void version_set_listing_sum(struct node *node, uint64_t sum);
/* Sets NODE_LISTED and `listed_at`. */
void version_set_listed(struct node *node);
void version_set_fingerprint(struct node *node, uint32_t fingerprint);
void version_watch_until(struct node *node, int64_t time);
/* Records that this mount has created the file. */
void version_note_creation(struct node *node);

/* Gives the file a new key. The caller drops the lines under the old key and under the new. */
void version_next_generation(struct node *node);
/* Adjust the stamp's size after our own write or truncation on the backing, ahead of the next
 * stat. */
void version_set_backing_size(struct node *node, uint64_t size);
void version_grow_backing_size(struct node *node, uint64_t size);

/* Sets the ctime that programs see to now, and returns it. version_touch() sets the mtime too. */
struct instant version_touch_ctime(struct node *node);
void version_touch(struct node *node);
void version_set_mtime(struct node *node, struct instant mtime);
/* Makes sure that no later stat of a directory can match the stamp. */
void version_spoil_stamp(struct node *node);

/* Bracket a change of ours on the backing. `expect` says how the change may show in a stat. */
void version_begin_change(struct node *node);
bool version_end_change(struct node *node, enum expectation expect);
/* Withdraws trust from the stamp, so that the node's next user asks the backing. */
bool version_expire(struct node *node);

/* Replaces the stamp by one that is known to describe the same contents. */
void version_refresh_stamp(struct node *node, const struct attr *seen);
/* Make `seen` the stamp: as the outcome of our own changes, or as someone else's version. */
void version_take_own_change(struct node *node, const struct attr *seen);
void version_take_outside_change(struct node *node, const struct attr *seen);
/* Records that a stat by name, sent at `asked_at` in the core's `epoch`, has matched the stamp. */
bool version_confirm(struct node *node, uint64_t epoch, int64_t asked_at);
/* Takes stamp, times and key from a ledger entry. An `adopted` backing has new inode numbers. */
void version_restore(struct node *node, const struct entry_state *state, bool adopted);
/* Returns the row as the name table is to keep it, and sets `used_day`. */
struct node_row version_row_to_store(struct node *node, uint32_t today);

/* ---- These take the node's lock ---- */

uint32_t node_flags(struct node *node);
/* The row's `version`, to pass to versioned_row_put(). */
uint32_t node_version(struct node *node);
/* The attributes that programs see. */
void node_get_attr(struct node *node, struct attr *attr);
struct attr node_stamp(struct node *node);
/* Whether a change of ours has made the stamp out of date, so that a stat is due. */
bool stamp_is_owed(struct node *node);
/* See version_too_recent_for(). */
int64_t stamp_too_recent_for(struct node *node);
/* Adjusts the stamp's link count after our own link() or unlink(), ahead of the next stat. */
void node_count_link(struct node *node, int change);
/* Returns `kernel_is_stale`, and clears it. */
bool node_take_kernel_staleness(struct node *node);
