/*
 * The cache's metadata: what the slab holds, and how that survives a crash. This header also brings
 * in the rest of the module's interface.
 *
 * The state is the map of lines (map.h), the ledger of files (ledger.h), and a few notes, which are
 * key-value strings. A change is made in memory under the meta lock, and recorded in the key set
 * `pending`. All changes made within one hold of the lock become durable together or not at all.
 * A commit appends `pending` to the journal. Commits are numbered, and the number is called a
 * ticket. When the journal is full, a checkpoint of the whole state is written instead, and the
 * journal starts over. Records say what a slot holds, not what happened to it, so the same code
 * replays a checkpoint and the journal.
 *
 * Write order on the SSD (cache/node/node.h has the rules that involve the backing):
 *
 *  W1  A sector is written before the map names it, and never again while its slot is mapped.
 *      Overwriting moves the line to another slot.
 *  W2  A slot is reused only after the record that frees it is durable.
 *  W3  A key set is written only after the previous set is durable. Lines and journal share a
 *      device, so one flush covers a set and its data, and only the last set can be torn. Recovery
 *      keeps the last set only if the dirty sectors that it adds are intact.
 *  W4  A checkpoint goes to the checkpoint file ("side") that is not in use. The checkpoint, the
 *      slab and the file `sums` are durable before a superblock names that side.
 *  W5  One copy of the superblock is durable before the other is written.
 *
 * A failed commit or checkpoint leads to the state `failed`: commits give -EIO, and no slot becomes
 * free. The way out is a checkpoint that succeeds, which meta_tick() tries. A full drive does not
 * cause `failed`, since the space for the slab, the sums and the checkpoints is reserved (room.h).
 */
#pragma once

#include "meta/checkpoint.h"
#include "meta/files.h"
#include "meta/journal.h"
#include "meta/ledger.h"
#include "meta/load.h"
#include "meta/map.h"
#include "meta/room.h"
#include "meta/slab.h"
#include "meta/snapshot.h"
#include "meta/space.h"
#include "meta/superblock.h"

struct meta {
    char *folder;
    bool read_only;
    uint32_t line_sectors;
    struct slab slab;
    struct device *checkpoints[2];

    pthread_mutex_t commit_lock; /* taken before `lock`; guards the next group */
    struct superblocks super;
    struct keyset committing; /* the records of the commit under way */
    uint64_t journal_used, journal_sequence;
    bool unsealed; /* no set follows the last one with records, so damage would look like a tear */

    pthread_mutex_t lock; /* guards the next group */
    struct map map;
    struct snapshot snapshot; /* of `map`, while a checkpoint is being written */
    struct space space;
    struct ledger ledger;
    GHashTable *notes;
    struct keyset pending;
    size_t pending_limit; /* in bytes; beyond it, the records are dropped and `overflowed` is set */
    bool overflowed;      /* `pending` lacks records, so the next commit is a checkpoint */
    bool changed;         /* something has changed since the last commit began */
    /* At least the bytes of all entries' and notes' records. Grows until room.c measures them. */
    uint64_t ledger_and_notes_bound;

    _Atomic unsigned lock_waiters; /* threads that are blocked on `lock` */
    _Atomic uint64_t ticket;       /* the commit that a change made now will be part of */
    _Atomic uint64_t durable;      /* the last commit that succeeded */
    _Atomic uint64_t written; /* the last commit that was written, even if its sync then failed */
    _Atomic bool failed;
    _Atomic bool closed; /* the files are closed. Implies `failed`; do not tick or checkpoint */
    _Atomic uint64_t bytes_written;
    _Atomic uint64_t room; /* bytes reserved in each checkpoint file; set under the commit lock */

    /* Called under `lock` at the first change after a commit, and with `urgent` at each change
     * while `pending` is over a quarter of its limit. */
    void (*on_change)(void *argument, bool urgent);
    void *argument;
};

void meta_lock(struct meta *meta);
/* meta_lock() for long work that is done in pieces: pauses first if other threads are waiting. A
 * mutex is not fair, so a thread that unlocks and locks again at once would keep them out. */
void meta_lock_after_waiters(struct meta *meta);
void meta_unlock(struct meta *meta);

/* ---- All of the following need the meta lock ---- */

/* Maps a line to `slot`, which came from space_take(), and frees the line's former slot. */
void meta_map_line(struct meta *meta, uint32_t slot, const struct slot *content);
/* Sets which sectors of `slot` are valid and dirty. A `valid` of 0 frees the slot. */
void meta_set_bits(struct meta *meta, uint32_t slot, uint16_t valid, uint16_t dirty);
void meta_set_partition(struct meta *meta, uint32_t slot, uint8_t partition);
/* Records the checksums of sectors that were just written and mapped. */
void meta_log_sums(struct meta *meta, const struct span *span);

/* Has the next commit record `entry` as it is by then. */
void meta_entry_changed(struct meta *meta, struct entry *entry);
void meta_remove_entry(struct meta *meta, struct entry *entry);
/* Whether recovery, were the power cut now, might find the entry's file dirty. */
bool meta_entry_exposed(const struct meta *meta, const struct entry *entry);

/* Whether recovery might then write the dirty data back even if the backing's file has changed. */
bool meta_entry_overwrites(const struct meta *meta, const struct entry *entry);

/* Checks W8: the file of the dirty line `slot` has a dirty entry, whose size covers that line. */
bool meta_dirty_data_has_entry(const struct meta *meta, const struct slot *slot);

/* Makes every unmapped slot free at once. Take no slot before the map is durable (W2). */
void meta_rebuild_space(struct meta *meta);

/* A NULL value deletes the note. */
void meta_set_note(struct meta *meta, const char *key, const char *value);
