/*
 * What the cache knows of its slab, and how that survives a crash.
 *
 * The state is the map of lines, the ledger of files, and a few notes. A change is made in memory
 * under the meta lock, and recorded in the pending key set; all that happens within one hold of the
 * lock becomes durable together or not at all. A commit appends that set to the journal. When the
 * journal is full, a checkpoint of the whole state is written in its place, and the journal starts
 * over. Records say what a slot holds, not what happened to it, so one reader serves both.
 *
 * Write order on the SSD (cache/node.h has the rules that involve the backing):
 *
 *  W1  A sector is written before the map names it, and never again while its slot is mapped.
 *      Overwriting moves the line to another slot.
 *  W2  A slot is reused only after the record that frees it is durable.
 *  W3  A set is written only after the one before it is durable. Lines and journal share a device,
 *      so one flush covers a set and its data, and only the last set can be torn. Recovery keeps
 *      that one only if the dirty sectors that it adds are intact.
 *  W4  A checkpoint goes to the side that is not in use. It, the slab and the sums are durable
 *      before a superblock names it.
 *  W5  One copy of the superblock is durable before the other is written.
 *
 * A failed commit or checkpoint leads to the state `failed`: commits give -EIO, and no slot comes
 * free. The way out is a checkpoint that succeeds, which meta_tick() tries. A full drive does not
 * lead there, since the slab, the sums and the checkpoints have their room set aside.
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
    struct keyset committing;
    uint64_t journal_used, journal_sequence;
    bool unsealed; /* the last set may be mistaken for a torn one */

    pthread_mutex_t lock; /* guards the next group */
    struct map map;
    struct snapshot snapshot; /* of `map`, while a checkpoint is being written */
    struct space space;
    struct ledger ledger;
    GHashTable *notes;
    struct keyset pending;
    size_t pending_limit;
    bool overflowed;                 /* `pending` is incomplete, so only a checkpoint will do */
    bool changed;                    /* since the last commit began */
    uint64_t ledger_and_notes_bound; /* on their records' bytes; grows until room.c measures them */

    _Atomic unsigned lock_waiters; /* threads that are blocked on `lock` */
    _Atomic uint64_t ticket;       /* the commit that a change made now will be part of */
    _Atomic uint64_t durable;      /* the last commit that has ended well */
    _Atomic uint64_t written;      /* the last that the drive has taken, whether or not it synced */
    _Atomic bool failed;
    _Atomic bool closed; /* its files are; it is `failed` too, and takes no tick or checkpoint */
    _Atomic uint64_t bytes_written;
    _Atomic uint64_t room; /* set aside for each side's checkpoint; changes under the commit lock */

    /* Called under `lock` at the first change after a commit, and when many have piled up. */
    void (*on_change)(void *argument, bool urgent);
    void *argument;
};

void meta_lock(struct meta *meta);
/* meta_lock() for long work that is done in pieces: pauses first if other threads are waiting. A
 * mutex is not fair, so a thread that unlocks and locks again at once would keep them out. */
void meta_lock_after_waiters(struct meta *meta);
void meta_unlock(struct meta *meta);

/* Maps a line to a slot from space_take(), and frees the slot that it had. */
void meta_map_line(struct meta *meta, uint32_t slot, const struct slot *content);
/* With no valid sector left, the slot is freed. */
void meta_set_bits(struct meta *meta, uint32_t slot, uint16_t valid, uint16_t dirty);
void meta_set_partition(struct meta *meta, uint32_t slot, uint8_t partition);
/* Records the checksums of sectors that were just written and mapped. */
void meta_log_sums(struct meta *meta, const struct span *span);

void meta_entry_changed(struct meta *meta, struct entry *entry);
void meta_remove_entry(struct meta *meta, struct entry *entry);
/* Whether recovery, were the power cut now, might find the file dirty. */
bool meta_entry_exposed(const struct meta *meta, const struct entry *entry);

/* Whether it might then write the dirty data over any version of the backing's file. */
bool meta_entry_overwrites(const struct meta *meta, const struct entry *entry);

/* W8: whether the ledger has the file of a dirty line, with a size that takes the line in. */
bool meta_dirty_data_has_entry(const struct meta *meta, const struct slot *slot);

/* Makes every unmapped slot free at once. Take none before the map is durable (W2). */
void meta_rebuild_space(struct meta *meta);

/* A NULL value deletes. */
void meta_set_note(struct meta *meta, const char *key, const char *value);
