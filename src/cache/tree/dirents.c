#include "cache/tree/dirents.h"

#include <string.h>

#include "cache/node/node.h"
#include "cache/tree/rows.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree_lock.h"

enum { ROWS_PER_STRETCH = 2048, PATIENT_ATTEMPTS = 3 };

struct listing {
    struct listed_name *names;
    size_t count, limit;
};

static bool add_listed_name(void *argument, const struct name_row *row)
{
    struct listing *listing = argument;
    struct dirent_row dirent;
    size_t length = row->key_length - NUMBERED_BYTES;

    if (row->key_length <= NUMBERED_BYTES || length > NAME_MAX ||
        row->value_length != sizeof dirent)
        return true;
    memcpy(&dirent, row->value, sizeof dirent);
    struct listed_name *listed = &listing->names[listing->count++];
    listed->cookie = key_number(row->key + KIND_BYTES);
    listed->id = dirent.id;
    listed->type = dirent.type;
    *(char *)mempcpy(listed->name, row->key + NUMBERED_BYTES, length) = '\0';
    return listing->count < listing->limit;
}

size_t tree_list(struct node *directory, uint64_t after, struct listed_name *names, size_t limit)
{
    struct name_key from = numbered_key(directory->id, ROW_DIRENT, after + 1, "");
    struct listing listing = {names, 0, limit};

    struct tree *tree = tree_lock(directory->core->cache);
    names_scan(tree->names, &from, KIND_BYTES, add_listed_name, &listing);
    tree_unlock(directory->core->cache);
    return listing.count;
}

struct spellings {
    const char *name;
    uint64_t last_cookie;
    GArray *found;
};

static bool add_if_spelling(void *argument, const struct name_row *row)
{
    struct spellings *spellings = argument;
    struct listed_name listed;
    struct listing one = {&listed, 0, 1};

    add_listed_name(&one, row);
    if (!one.count || listed.cookie > spellings->last_cookie)
        return !one.count;
    if (g_str_equal(listed.name, spellings->name) ||
        !names_are_spellings(listed.name, spellings->name))
        return true;
    spellings->found = spellings->found ?: g_array_new(FALSE, FALSE, sizeof listed);
    g_array_append_val(spellings->found, listed);
    return true;
}

GArray *tree_other_spellings(struct node *directory, const char *name)
{
    struct cookie_range cookies = cookies_of_spellings(directory->core->cache, name);
    struct name_key from = numbered_key(directory->id, ROW_DIRENT, cookies.first, "");
    struct spellings spellings = {name, cookies.last, NULL};

    struct tree *tree = tree_lock(directory->core->cache);
    names_scan(tree->names, &from, KIND_BYTES, add_if_spelling, &spellings);
    tree_unlock(directory->core->cache);
    return spellings.found;
}

/* The XOR of a directory's cookies, computed a stretch of rows at a time. */
struct cookie_sum {
    uint64_t sum, expected; /* `expected` is the row's listing_sum when the summing began */
    uint64_t last_cookie;
    size_t rows_left; /* of this stretch */
};

static bool add_cookie(void *argument, const struct name_row *row)
{
    struct cookie_sum *sum = argument;
    if (row->key_length <= NUMBERED_BYTES)
        return true;
    uint64_t cookie = key_number(row->key + KIND_BYTES);
    /* Two names may share a cookie, and the next stretch starts at a higher one. */
    if (!sum->rows_left && cookie != sum->last_cookie)
        return false;
    sum->rows_left -= sum->rows_left > 0;
    sum->last_cookie = cookie;
    sum->sum ^= cookie;
    return true;
}

static uint64_t listing_sum_of(struct node *directory)
{
    NODE_LOCKED(directory);
    return version_row(directory)->listing_sum;
}

static void finish_verifying(struct node *directory, uint64_t sum)
{
    directory->position.dirents_verified = true;
    NODE_LOCKED(directory);
    if (sum == version_row(directory)->listing_sum)
        return;
    version_set_listing_sum(directory, sum);
    version_change_flags(directory, 0, NODE_COMPLETE);
    folder_drop_listing(directory);
}

/* Under the tree lock, but releases it after each `stretch` rows. Gives up if the dirents change
 * meanwhile. */
static void try_to_verify(struct node *directory, size_t stretch)
{
    struct cache *cache = directory->core->cache;
    struct cookie_sum sum = {.expected = listing_sum_of(directory)};
    unsigned losses = cache->tree.losses;
    do {
        struct name_key from = numbered_key(directory->id, ROW_DIRENT, sum.last_cookie + 1, "");
        sum.rows_left = stretch;
        names_scan(cache->tree.names, &from, KIND_BYTES, add_cookie, &sum);
        if (sum.rows_left) {
            finish_verifying(directory, sum.sum);
            return;
        }
        tree_unlock(cache);
        let_waiters_in();
        tree_lock(cache);
    } while (!directory->position.dirents_verified && losses == cache->tree.losses &&
             listing_sum_of(directory) == sum.expected);
}

void tree_verify_listing(struct node *directory)
{
    tree_lock(directory->core->cache);
    for (int attempt = 1; !directory->position.dirents_verified; attempt++)
        try_to_verify(directory, attempt <= PATIENT_ATTEMPTS ? ROWS_PER_STRETCH : SIZE_MAX);
    tree_unlock(directory->core->cache);
}
