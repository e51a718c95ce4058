/*
 * The name table: rows ordered by key. They are in SQLite ("the store"), and the latest changes
 * wait in a bounded table in memory.
 *
 * Each change gets a rising index, and a delete is kept as a tombstone. A flush writes the waiting
 * changes to the store as a batch, and then frees those that have not changed again. Reads merge
 * memory and store. No call fails: a store that turns out damaged is replaced by an empty one, and
 * names_losses() goes up.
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
/* Drops the changes that were not flushed. */
void names_close(struct names *names);
/* Deletes the store in `folder`, which must not be open. */
void names_erase(const char *folder);

/* Moves the store back to `folder`, or with NULL to a temporary file. No flush may be under way. */
void names_move(struct names *names, const char *folder);
/* Verifies every row of the store in `folder`, which must not be open. */
bool names_are_intact(const char *folder, uint64_t seed);

void names_put(struct names *names, const struct name_key *key, const void *value, size_t length);
void names_delete(struct names *names, const struct name_key *key);
/* Copies the value if it fits, and returns its length; or -1 if there is no such row. */
ssize_t names_get(struct names *names, const struct name_key *key, void *value, size_t size);
/* Visits, in order, the rows from `from` on that share its first `prefix` bytes. The visitor
 * must not call into `names`. */
void names_scan(struct names *names, const struct name_key *from, size_t prefix,
                name_visitor *visit, void *argument);

/* The three steps of a flush. names_write() is the slow one, and may run beside other calls.
 * names_capture() returns NULL if there is nothing to flush. */
struct names_batch *names_capture(struct names *names);
void names_write(struct names *names, struct names_batch *batch);
void names_release(struct names *names, struct names_batch *batch);

/* If too many changes have piled up because the drive refuses them, drops those for which `keeps`
 * returns false. That leaves the table as a crash would, whole but out of date, and raises
 * names_losses(). No flush may be under way. */
void names_shed(struct names *names, name_visitor *keeps, void *argument);

/* The memory taken by the changes that wait for a flush. */
size_t names_pending_bytes(const struct names *names);
/* The part of that memory which was added since the drive last refused a flush. */
size_t names_untried_bytes(const struct names *names);
/* Whether the drive refused the last flush. */
bool names_are_refused(const struct names *names);
uint64_t names_stored_bytes(const struct names *names);
/* How often rows were lost, by damage or by names_shed(). */
unsigned names_losses(const struct names *names);
/* Whether the store is the one in the cache's folder. */
bool names_on_disk(const struct names *names);
