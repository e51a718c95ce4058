/*
 * The name table: rows ordered by key, in SQLite behind a bounded table in memory.
 *
 * A change is applied in memory with a log index, a delete as a tombstone. A flush stores a batch,
 * and then releases the entries up to its index. Reads merge the two. Nothing fails: a store that
 * turns out damaged is replaced by an empty one, and names_losses() goes up.
 *
 * A full drive is no damage. The store stays as it is, and the changes wait for a later flush.
 *
 * The caller serialises all calls but names_write(), and runs one flush at a time.
 */
#pragma once

#include <glib.h>

#include "meta/names_store.h"

struct names;
struct names_batch;

/* `seed` ties the rows to one cache. With a NULL folder, nothing is read from or kept on disk. */
struct names *names_open(const char *folder, uint64_t seed);
/* Drops what was not flushed. */
void names_close(struct names *names);
void names_erase(const char *folder);

/* Moves the store back to `folder`, or with NULL off the drive. No flush may be under way. */
void names_move(struct names *names, const char *folder);
/* Reads every row of an idle store. */
bool names_are_intact(const char *folder, uint64_t seed);

void names_put(struct names *names, const struct name_key *key, const void *value, size_t length);
void names_delete(struct names *names, const struct name_key *key);
/* Copies the value if it fits, and returns its length; or -1 if there is none. */
ssize_t names_get(struct names *names, const struct name_key *key, void *value, size_t size);
/* Visits, in order, the rows from `from` on that share its first `prefix` bytes. The visitor
 * makes no call on `names`. */
void names_scan(struct names *names, const struct name_key *from, size_t prefix,
                name_visitor *visit, void *argument);

/* A flush, in three steps, of which the slow one runs beside other calls. NULL if all is stored. */
struct names_batch *names_capture(struct names *names);
void names_write(struct names *names, struct names_batch *batch);
void names_release(struct names *names, struct names_batch *batch);

/* If too many refused changes have piled up, drops all that `keeps` does not. That leaves the table
 * as a crash would, whole but out of date, and counts as a loss. No flush may be under way. */
void names_shed(struct names *names, name_visitor *keeps, void *argument);

size_t names_pending_bytes(const struct names *names);
/* Those of them that came after the last flush that was refused. */
size_t names_untried_bytes(const struct names *names);
/* Whether the drive refused the last flush. */
bool names_are_refused(const struct names *names);
uint64_t names_stored_bytes(const struct names *names);
unsigned names_losses(const struct names *names);
/* Whether the store is the one in the cache's folder. */
bool names_on_disk(const struct names *names);
