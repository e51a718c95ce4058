/* The SQLite file behind the name table: checksummed rows, ordered by key. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { NAME_KEY_MAX = 288 };

struct name_key {
    size_t length;
    uint8_t bytes[NAME_KEY_MAX];
};

struct name_row {
    const uint8_t *key;
    size_t key_length;
    const void *value; /* NULL for a tombstone */
    size_t value_length;
};

/* Returns false to stop. `row` is valid only during the call. */
typedef bool name_visitor(void *argument, const struct name_row *row);

struct names_store;

#define TEMPORARY_STORE "" /* as a path: a file without a name, in the temporary folder */

/*
 * Errors are -EIO if the store is damaged, and -ENOSPC if the drive takes no writes, whatever its
 * reason: SQLite reports a quota, or a sync that finds no room, as it does a failing drive. A store
 * that was refused a write still has all that it had.
 */

/* A NULL path gives a store in memory. */
int names_store_open(const char *path, uint64_t seed, struct names_store **opened);
/* Opens read-only, for a drive that has no room for SQLite's WAL. Returns NULL if that fails, or if
 * a WAL exists, since the file alone may then lack rows. */
struct names_store *names_store_open_to_read(const char *path, uint64_t seed);
void names_store_close(struct names_store *store);
void names_store_delete(const char *path);

/* Replaces all rows of `to`, or none. */
int names_store_copy(struct names_store *to, struct names_store *from);
bool names_store_verify(const char *path, uint64_t seed);

/* One reader and one writer may run at a time. */
int names_store_get(struct names_store *store, const struct name_key *key, name_visitor *visit,
                    void *argument);
int names_store_scan(struct names_store *store, const struct name_key *from, name_visitor *visit,
                     void *argument);
/* A frozen store keeps a read transaction open, so that a read need not check the file for changes.
 * Nothing may be written meanwhile. */
void names_store_freeze(struct names_store *store, bool frozen);
/* All or nothing, and durable on return. Tells how many bytes the rows take afterwards. */
int names_store_write(struct names_store *store, const struct name_row *const *rows, size_t count,
                      uint64_t *bytes_used);
/* Uses the writer's connection, so it must not run beside names_store_write(). */
uint64_t names_store_bytes_used(struct names_store *store);
