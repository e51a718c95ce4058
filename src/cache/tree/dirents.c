/* A directory's links as a whole: in order, and against their checksum. */
#include <string.h>

#include "cache/tree/tree.h"

struct listing {
    struct listed_name *names;
    size_t count, limit;
};

static bool add_listed_name(void *argument, const struct name_row *row)
{
    struct listing *listing = argument;
    struct dirent_row link;
    size_t length = row->key_length - NUMBERED_BYTES;

    if (row->key_length <= NUMBERED_BYTES || length > NAME_MAX || row->value_length != sizeof link)
        return true;
    memcpy(&link, row->value, sizeof link);
    struct listed_name *listed = &listing->names[listing->count++];
    listed->cookie = key_number(row->key + KIND_BYTES);
    listed->id = link.id;
    listed->type = link.type;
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

static bool add_cookie(void *sum, const struct name_row *row)
{
    if (row->key_length > NUMBERED_BYTES)
        *(uint64_t *)sum ^= key_number(row->key + KIND_BYTES);
    return true;
}

void tree_verify_listing(struct node *directory)
{
    struct tree *tree = tree_lock(directory->core->cache);
    struct name_key links = row_key(directory->id, ROW_DIRENT, "");
    uint64_t sum = 0;

    if (!directory->listing_verified) {
        names_scan(tree->names, &links, links.length, add_cookie, &sum);
        node_lock(directory);
        if (sum != directory->row.listing_sum) {
            directory->row.listing_sum = sum;
            directory->row.flags &= ~(NODE_LISTED | NODE_COMPLETE);
            directory->names_until = 0;
        }
        node_unlock(directory);
        directory->listing_verified = true;
    }
    tree_unlock(directory->core->cache);
}
