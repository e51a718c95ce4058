/*
 * What the backing still lacks of a file, and the ledger entry that records it.
 *
 * A file is dirty while it has a dirty sector, or a truncation that the backing has not seen. From
 * `truncated_to` on, the contents of the backing's file are void.
 *
 *     no entry --entry_open()--> entry --entry_retire(), once nothing needs it--> no entry
 *
 * The entry's main flags (meta/format.h has them all):
 *
 *     ENTRY_DIRTY     from a write-back write until the cleaner is done
 *     ENTRY_INTENT    from before we change the backing's file until the backing has synced it
 *     ENTRY_CONFLICT  from someone else's change to a dirty file until `xcachectl resolve`
 *
 * Unless a declaration says otherwise, a change needs entry_lock(), which takes the node's lock and
 * the meta lock, and reading needs either of those two locks.
 */
#pragma once

#include "cache/node/dirty_index.h"
#include "io/backing.h"
#include "meta/ledger.h"

struct node;

#define NOT_TRUNCATED UINT64_MAX

/* What a change of ours on the backing still needs. */
enum debt {
    OWES_SYNC = 1,        /* the backing has not synced the change */
    OWES_CLOSE_CHECK = 2, /* NFS reports write errors only at close(), which is still to come */
    OWES_MTIME = 4,       /* a backing with `late_mtimes` moves the mtime until we set it */
};

/* How writing the file back went the last time. */
struct attempts {
    int error;
    unsigned failures; /* in a row */
    int64_t retry_at;
};

struct writeback {
    struct entry *entry;
    uint64_t ticket;        /* the commit that the entry's last change is in */
    uint64_t intent_ticket; /* the commit that has to be durable before the backing is changed */
    int64_t changed_at;     /* when we last changed the backing's file */
    bool step_undecided;    /* the outcome of the entry's name intent is not known yet */

    uint64_t dirty_sectors;
    struct dirty_index dirty_index;
    uint64_t truncated_to; /* the least size since the last write-back, or NOT_TRUNCATED */
    int64_t dirty_since;
    uint64_t cursor; /* the sector at which the cleaner goes on */
    bool is_awaited; /* a rename or link has published the file, so clean it soon */
    struct attempts attempts;

    /* Under the node's lock alone. */
    struct instant atime;            /* as programs see it while the file is dirty */
    uint32_t writer_uid, writer_gid; /* the user as whom the file is written back */
    unsigned debts;                  /* enum debt */
    /* The error of a write that had an early ack. Kept for fsync, until the last writer closes. */
    int late_error;
};

/* Takes the node's lock and the meta lock, whether or not the node has an entry. */
void entry_lock(struct node *node);
void entry_unlock(struct node *node);

/* ---- The entry ---- */

/* These three return NULL, 0 and STEP_NONE for a node without an entry. */
struct entry *entry_of(const struct node *node);
uint32_t entry_flags(const struct node *node);
enum entry_step entry_step(const struct node *node);

uint64_t entry_ticket(const struct node *node);
int64_t entry_changed_at(const struct node *node);
bool entry_is_undecided(const struct node *node);
/* False without an entry, or if the file may live on under a name that we do not know. */
bool entry_takes_dirty_data(const struct node *node);
/* Under the meta lock: whether the entry may be on the SSD with ENTRY_BASE_SYNCED or
 * ENTRY_PROMISED. Recovery then keeps the dirty data even if the backing has another file there. */
bool entry_is_vouched_for(const struct node *node);

void entry_attach(struct node *node, struct entry *entry);
/* Takes over an entry that an earlier mount has left. The caller counts its dirty sectors next. */
void entry_restore(struct node *node, struct entry *entry);
/* Takes the entry from the node and returns it. The file no longer counts in `dirty_files`. */
struct entry *entry_detach(struct node *node);
/* Brings the entry, if there is one, up to date with the node, and changes its flags. */
void entry_update(struct node *node, uint32_t set, uint32_t clear);
void entry_set_undecided(struct node *node, bool undecided);
/* Sets `changed_at`: we are changing the backing's file now. */
void entry_note_change(struct node *node);
/* Sets ENTRY_INTENT. With `needs_commit`, entry_intent_ticket() then gives the commit to wait for
 * before changing the backing; otherwise it gives 0. */
void entry_set_intent(struct node *node, bool needs_commit);
uint64_t entry_intent_ticket(const struct node *node);
/* Updates the size and the times for a write-back write or truncation that is about to take effect,
 * and schedules the cleaner. */
void entry_note_write(struct node *node, uint64_t end_offset);

/* ---- Dirty data ---- */

bool writeback_is_dirty(const struct node *node);
uint64_t writeback_dirty_sectors(const struct node *node);
uint64_t writeback_truncated_to(const struct node *node);
bool writeback_is_truncated(const struct node *node);
int64_t writeback_dirty_since(const struct node *node);
uint64_t writeback_cursor(const struct node *node);
bool writeback_is_awaited(const struct node *node);
const struct attempts *writeback_attempts(const struct node *node);
struct dirty_index *writeback_dirty_index(struct node *node);
/* A truncation alone counts as a sector, so that a dirty file never has 0 bytes. */
uint64_t writeback_dirty_bytes(const struct node *node);

/* Records that `line` has gained `change` dirty sectors, or lost some if `change` is negative. */
void writeback_count_sectors(struct node *node, uint32_t line, int change);
void writeback_set_truncation(struct node *node, uint64_t truncated_to);
void writeback_set_cursor(struct node *node, uint64_t sector);
/* Sets `dirty_since` to now. After a whole pass of the cleaner, whatever is still dirty was written
 * during that pass. */
void writeback_restart_age(struct node *node);
/* Sets `is_awaited`, or returns false if the file is not dirty. */
bool writeback_set_awaited(struct node *node);

/* ---- Under the node's lock alone ---- */

bool writeback_owes(const struct node *node, unsigned any_of_debts);
/* Whether a crash of the backing could undo a change of ours that dirty data builds on (W9). */
bool writeback_base_is_unsynced(const struct node *node);

void writeback_add_debts(struct node *node, unsigned debts);
void writeback_clear_debts(struct node *node, unsigned debts);
int writeback_late_error(const struct node *node);
void writeback_set_late_error(struct node *node, int error);
struct instant writeback_atime(const struct node *node);
void writeback_set_atime(struct node *node, struct instant atime);
struct caller writeback_writer(const struct node *node);
void writeback_set_writer(struct node *node, uint32_t uid, uint32_t gid);

/* ---- These take the locks that they need ---- */

bool node_is_dirty(struct node *node);
bool node_is_undecided(struct node *node);
bool node_is_in_conflict(struct node *node);
uint64_t node_dirty_bytes(struct node *node);
struct caller node_writer(struct node *node);
/* The entry's path, which even a file in conflict has; "" without an entry. g_free it. */
char *entry_path(struct node *node);
/* entry_update() under entry_lock(). */
void entry_change(struct node *node, uint32_t set, uint32_t clear);
/* Records the result of a write-back in `attempts`, and after an error when to try again. */
void entry_note_outcome(struct node *node, int error);
