#include "meta/ledger.h"

#include <limits.h>
#include <string.h>
#include <sys/stat.h>

enum { PATHS = 3 };

static void free_entry(void *pointer)
{
    struct entry *entry = pointer;
    g_free(entry->path);
    g_free(entry);
}

void ledger_init(struct ledger *ledger)
{
    ledger->entries = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, free_entry);
    ledger->changed = g_hash_table_new(NULL, NULL);
}

void ledger_destroy(struct ledger *ledger)
{
    g_clear_pointer(&ledger->entries, g_hash_table_unref);
    g_clear_pointer(&ledger->changed, g_hash_table_unref);
}

struct entry *ledger_find(const struct ledger *ledger, uint64_t file)
{
    return g_hash_table_lookup(ledger->entries, &file);
}

bool ledger_has_dirty_file(const struct ledger *ledger)
{
    GHashTableIter iterator;
    const struct entry *entry;

    LEDGER_FOR_EACH (ledger, iterator, entry) {
        if (entry->state.flags & ENTRY_DIRTY)
            return true;
    }
    return false;
}

/* The three paths share one allocation, laid out as in the record. The arguments may point into the
 * entry's former paths. */
void entry_set_paths(struct entry *entry, const char *path, const char *witness,
                     const char *next_path)
{
    char *former = entry->path;
    entry->path = g_malloc(strlen(path) + strlen(witness) + strlen(next_path) + PATHS);
    entry->witness = stpcpy(entry->path, path) + 1;
    entry->next_path = stpcpy(entry->witness, witness) + 1;
    stpcpy(entry->next_path, next_path);
    g_free(former);
}

struct entry *ledger_add(struct ledger *ledger, uint64_t file, const char *path)
{
    struct entry *entry = g_new0(struct entry, 1);
    entry->file = file;
    entry_set_paths(entry, path, "", "");
    g_hash_table_replace(ledger->entries, &entry->file, entry);
    return entry;
}

void ledger_touch(struct ledger *ledger, struct entry *entry)
{
    g_hash_table_add(ledger->changed, entry);
}

void ledger_remove(struct ledger *ledger, struct entry *entry)
{
    g_hash_table_remove(ledger->changed, entry);
    g_hash_table_remove(ledger->entries, &entry->file);
}

static void note_stored(struct entry *entry, uint64_t ticket)
{
    const uint32_t overwriting = ENTRY_DIRTY | ENTRY_INTENT | ENTRY_BASE_SYNCED;

    if ((entry->state.flags & overwriting) == overwriting) {
        entry->overwrites_from = entry->overwrites_until ? entry->overwrites_from : ticket;
        entry->overwrites_until = UINT64_MAX;
    } else {
        entry->overwrites_until = MIN(entry->overwrites_until, ticket);
    }
    entry->stored = true;
    entry->stored_dirty = entry->state.flags & ENTRY_DIRTY;
    entry->stored_vouched = entry->state.flags & (ENTRY_BASE_SYNCED | ENTRY_PROMISED);
}

static void write_entry(struct entry *entry, struct keyset *set, uint64_t ticket)
{
    size_t paths = strchr(entry->next_path, '\0') + 1 - entry->path;
    uint8_t *body = keyset_add(set, RECORD_ENTRY, sizeof entry->state + paths);
    memcpy(mempcpy(body, &entry->state, sizeof entry->state), entry->path, paths);

    if (entry->stored_dirty)
        entry->clean_at = ticket;
    if (entry->stored_vouched)
        entry->unvouched_at = ticket;
    note_stored(entry, ticket);
}

static void write_entries(struct ledger *ledger, GHashTable *entries, struct keyset *set,
                          uint64_t ticket)
{
    GHashTableIter iterator;
    void *entry;

    g_hash_table_iter_init(&iterator, entries);
    while (g_hash_table_iter_next(&iterator, NULL, &entry))
        write_entry(entry, set, ticket);
    g_hash_table_remove_all(ledger->changed);
}

void ledger_write_all(struct ledger *ledger, struct keyset *set, uint64_t ticket)
{
    write_entries(ledger, ledger->entries, set, ticket);
}

void ledger_write_changed(struct ledger *ledger, struct keyset *set, uint64_t ticket)
{
    write_entries(ledger, ledger->changed, set, ticket);
}

static bool split_paths(const char *text, const char *end, const char *paths[PATHS])
{
    for (int index = 0; index < PATHS; index++) {
        const char *nul = memchr(text, '\0', end - text);
        if (!nul)
            return false;
        paths[index] = text;
        text = nul + 1;
    }
    return true;
}

/* Whether no component is empty, ".", ".." or too long. */
static bool is_plain_path(const char *path)
{
    for (;; path++) {
        size_t length = strcspn(path, "/");
        if (length > NAME_MAX || (length <= 2 && strspn(path, ".") == length))
            return false;
        if (!*(path += length))
            return true;
    }
}

static bool makes_sense(const struct entry_state *state, const char *const paths[PATHS])
{
    bool needed[PATHS] = {!(state->flags & ENTRY_DELETED), false, state->step == STEP_MOVE};

    for (int index = 0; index < PATHS; index++)
        if (*paths[index] ? !is_plain_path(paths[index]) : needed[index])
            return false;
    return key_file(state->key) && S_ISREG(state->base.mode) && state->step <= STEP_V1_TRUNCATE &&
           state->size <= INT64_MAX &&
           state->truncated_to <= (state->flags & ENTRY_TRUNCATED ? state->size : INT64_MAX);
}

static bool replay_entry(struct ledger *ledger, const struct record *record)
{
    struct entry_state state;
    const char *body = (const char *)record->body, *paths[PATHS];

    if (record->length < sizeof state ||
        !split_paths(body + sizeof state, body + record->length, paths))
        return false;
    memcpy(&state, body, sizeof state);
    if (!makes_sense(&state, paths))
        return false;
    struct entry *entry = ledger_add(ledger, key_file(state.key), "");
    entry_set_paths(entry, paths[0], paths[1], paths[2]);
    entry->state = state;
    note_stored(entry, 0);
    return true;
}

bool ledger_replay(struct ledger *ledger, const struct record *record)
{
    uint64_t file;

    if (record->type == RECORD_ENTRY)
        return replay_entry(ledger, record);
    if (record->length != sizeof file)
        return false;
    memcpy(&file, record->body, sizeof file);
    g_hash_table_remove(ledger->entries, &file);
    return true;
}
