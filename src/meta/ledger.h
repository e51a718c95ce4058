/*
 * The files that have dirty data or an open intent, with their paths. It is part of the journal,
 * so that dirty data can be written back whatever became of the name store. Needs the meta lock.
 */
#pragma once

#include "meta/keyset.h"

struct entry {
    uint64_t file;
    struct entry_state state;
    char *path, *witness, *next_path; /* the last two belong to the step; "" without one */
    void *owner;                      /* NULL while its backing is not mounted */

    bool stored;         /* it has been in a key set */
    bool stored_dirty;   /* with ENTRY_DIRTY, the last time */
    bool stored_vouched; /* and with ENTRY_ANCHORED or ENTRY_PROMISED */
    /* The last commits in which it stopped being those two. */
    uint64_t clean_at, unvouched_at;
    /* The commits from which and until which recovery would write it over any version. */
    uint64_t overwrites_from, overwrites_until;
};

struct ledger {
    GHashTable *entries; /* by file id */
    GHashTable *changed;
};

void ledger_init(struct ledger *ledger);
void ledger_destroy(struct ledger *ledger);

struct entry *ledger_find(const struct ledger *ledger, uint64_t file);
bool ledger_has_dirty_file(const struct ledger *ledger);
struct entry *ledger_add(struct ledger *ledger, uint64_t file, const char *path);
void ledger_touch(struct ledger *ledger, struct entry *entry);
void ledger_remove(struct ledger *ledger, struct entry *entry);
void entry_set_paths(struct entry *entry, const char *path, const char *witness,
                     const char *next_path);

/* Add all entries, or those in `changed`, to the key set of the commit `ticket`. */
void ledger_write_all(struct ledger *ledger, struct keyset *set, uint64_t ticket);
void ledger_write_changed(struct ledger *ledger, struct keyset *set, uint64_t ticket);
/* Returns false for a malformed record. */
bool ledger_replay(struct ledger *ledger, const struct record *record);

#define LEDGER_FOR_EACH(ledger, iterator, entry)                 \
    for (g_hash_table_iter_init(&(iterator), (ledger)->entries); \
         g_hash_table_iter_next(&(iterator), NULL, (void **)&(entry));)
