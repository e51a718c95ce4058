/*
 * The ledger has an entry, with the path, for each file that has dirty data or an open intent.
 * Entries are journalled, so dirty data can be written back even if the name store is lost.
 * All functions need the meta lock.
 */
#pragma once

#include "meta/keyset.h"

struct entry {
    uint64_t file;
    struct entry_state state;
    char *path, *witness, *next_path; /* the last two are for `state.step`; "" if none */
    void *owner;                      /* the file's node; NULL while its backing is not mounted */

    bool stored;         /* the entry has been written to a key set */
    bool stored_dirty;   /* its latest record has ENTRY_DIRTY */
    bool stored_vouched; /* its latest record has ENTRY_BASE_SYNCED or ENTRY_PROMISED */
    /* The tickets of the last commits that replaced a record of either kind. Until such a commit is
     * durable, recovery may still find the former record. */
    uint64_t clean_at, unvouched_at;
    /* The tickets between which its records are dirty, anchored and have an intent. Recovery writes
     * such a file back even if the backing's file has changed. See meta_entry_overwrites(). */
    uint64_t overwrites_from, overwrites_until;
};

struct ledger {
    GHashTable *entries; /* by file id */
    GHashTable *changed; /* the set of entries that the next commit has to write */
};

void ledger_init(struct ledger *ledger);
void ledger_destroy(struct ledger *ledger);

struct entry *ledger_find(const struct ledger *ledger, uint64_t file);
bool ledger_has_dirty_file(const struct ledger *ledger);
struct entry *ledger_add(struct ledger *ledger, uint64_t file, const char *path);
/* Adds `entry` to `changed`. */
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
