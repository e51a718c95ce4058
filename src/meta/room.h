/*
 * Reserves disk space for the two checkpoint files before the state grows into it. A checkpoint
 * that found the drive full would put the cache into `failed`, and the writers of any file that was
 * being written back would get errors.
 *
 * Each file always has room for a record of every slot, so caching clean data never needs more.
 * The room for dirty data, the ledger and the notes grows with them. The headroom is what is
 * reserved beyond the largest checkpoint that the present state could give.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct entry;
struct meta;

/* With less headroom than this, no more data turns dirty. */
#define ROOM_FOR_DIRTY_DATA (UINT64_C(512) << 10)
/* With less headroom than this, open intents are closed to shrink the ledger. */
#define ROOM_FOR_INTENTS (ROOM_FOR_DIRTY_DATA / 2)

/* Whether there are `spare` bytes of headroom, after reserving more if needed. Call it without the
 * meta lock. */
bool meta_secure_room(struct meta *meta, uint64_t spare);
/* After a resize, releases the space that is no longer needed. Call it without the meta lock. */
void meta_refit_room(struct meta *meta);
/* Reserves more if the headroom has run low and the drive has space. Needs the commit lock. */
void room_keep_up(struct meta *meta);

/* The size in bytes of the record for a ledger entry, and for a note. */
uint64_t room_for_entry(const struct entry *entry);
uint64_t room_for_note(const char *key, const char *value);
