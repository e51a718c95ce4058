#include "cache/tree/rows.h"

#include <limits.h>
#include <string.h>

#include "cache/node/node.h"
#include "cache/tree/garbage_list.h"
#include "cache/tree/spelling.h"

enum { SECONDS_PER_DAY = 86400 };

static_assert(NUMBERED_BYTES + NAME_MAX <= NAME_KEY_MAX, "a dirent's key must fit");
static_assert(sizeof(struct node_row) == 176, "layout");

static void add_bytes(struct name_key *key, const void *bytes, size_t length)
{
    length = MIN(length, sizeof key->bytes - key->length);
    memcpy(key->bytes + key->length, bytes, length);
    key->length += length;
}

/* Big-endian, so that the order of keys is that of numbers. */
static void add_number(struct name_key *key, uint64_t number)
{
    number = GUINT64_TO_BE(number);
    add_bytes(key, &number, sizeof number);
}

uint64_t key_number(const uint8_t *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return GUINT64_FROM_BE(number);
}

struct name_key row_key(uint64_t id, enum row_kind kind, const char *name)
{
    struct name_key key;
    key.length = 0;
    add_number(&key, id);
    key.bytes[key.length++] = kind;
    add_bytes(&key, name, strlen(name));
    return key;
}

struct name_key numbered_key(uint64_t id, enum row_kind kind, uint64_t number, const char *name)
{
    struct name_key key = row_key(id, kind, "");
    add_number(&key, number);
    add_bytes(&key, name, strlen(name));
    return key;
}

struct name_key dirent_key(const struct node *directory, const char *name)
{
    return numbered_key(directory->id, ROW_DIRENT, name_cookie(directory->core->cache, name), name);
}

uint32_t today(void)
{
    return clock_wall().seconds / SECONDS_PER_DAY;
}

bool row_get(struct tree *tree, const struct name_key *key, void *value, size_t size)
{
    return names_get(tree->names, key, value, size) == (ssize_t)size;
}

struct stored_node {
    struct node_row row;
    char name[NAME_MAX];
};

bool node_row_get(struct tree *tree, uint64_t id, struct node_row *row, char *name)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    struct stored_node stored;
    ssize_t length = names_get(tree->names, &key, &stored, sizeof stored) - (ssize_t)sizeof *row;

    if (length < 0 || length > NAME_MAX)
        return false;
    *row = stored.row;
    *(char *)mempcpy(name, stored.name, length) = '\0';
    return true;
}

void node_row_put(struct tree *tree, uint64_t id, const struct node_row *row, const char *name)
{
    struct name_key key = row_key(id, ROW_NODE, "");
    struct stored_node stored;
    size_t length = strnlen(name, NAME_MAX);

    stored.row = *row;
    memcpy(stored.name, name, length);
    names_put(tree->names, &key, &stored, sizeof *row + length);
}

static bool copy_key(void *argument, const struct name_row *row)
{
    struct name_key *key = argument;
    key->length = row->key_length;
    memcpy(key->bytes, row->key, row->key_length);
    return false;
}

void rows_delete(struct tree *tree, const struct name_key *prefix, size_t length)
{
    struct name_key from = *prefix;

    from.length = length;
    for (;;) {
        struct name_key found = {0};
        names_scan(tree->names, &from, length, copy_key, &found);
        if (found.length < KIND_BYTES)
            return;
        from = found;
        enum row_kind kind = found.bytes[ID_BYTES];
        if (kind != ROW_DIRENT && kind != ROW_MISSING && kind != ROW_INODE) {
            names_delete(tree->names, &found);
            continue;
        }
        reap_later(tree, key_number(found.bytes), kind);
        if (length > ID_BYTES)
            return;
        from = row_key(key_number(found.bytes), kind + 1, "");
    }
}

uint64_t tree_new_id(struct tree *tree)
{
    struct name_key key = row_key(0, ROW_NEXT_ID, "");
    uint64_t id = tree->next_id++;
    names_put(tree->names, &key, &tree->next_id, sizeof tree->next_id);
    return id;
}
