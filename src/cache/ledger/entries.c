#include "cache/ledger/entries.h"

#include "base/text.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"

enum { FILES_AT_ONCE = 8 };

GArray *entries_select(struct core *core, bool (*wanted)(const struct node *, void *),
                       void *argument)
{
    struct meta *meta = core->cache->meta;
    GArray *ids = g_array_new(FALSE, FALSE, sizeof(uint64_t));
    GHashTableIter iterator;
    struct entry *entry;

    meta_lock(meta);
    LEDGER_FOR_EACH (&meta->ledger, iterator, entry) {
        const struct node *node = entry->owner;
        if (node && node->core == core && wanted(node, argument))
            g_array_append_val(ids, entry->file);
    }
    meta_unlock(meta);
    return ids;
}

static bool lies_below(const struct node *node, void *folder)
{
    return path_below(entry_of(node)->path, folder) != NULL;
}

GArray *entries_below(struct core *core, const char *path)
{
    return entries_select(core, lies_below, (char *)path);
}

static bool has_inode(const struct node *node, void *ino)
{
    return entry_of(node)->state.base.ino == *(uint64_t *)ino &&
           !(entry_flags(node) & (ENTRY_CONFLICT | ENTRY_DELETED));
}

GArray *entries_find_inode(struct core *core, uint64_t ino)
{
    return entries_select(core, has_inode, &ino);
}

struct each {
    struct core *core;
    GArray *ids;
    void (*work)(struct node *, void *);
    void *argument;
};

static void work_on_one(void *argument, size_t index)
{
    const struct each *each = argument;
    AUTO_NODE node = node_get(each->core, g_array_index(each->ids, uint64_t, index));

    if (!node)
        return;
    struct caller writer = node_writer(node);
    struct caller *former = backing_act_as(&writer);
    each->work(node, each->argument);
    backing_act_as(former);
}

void entries_for_each(struct core *core, GArray *ids, void (*work)(struct node *, void *),
                      void *argument)
{
    struct each each = {core, ids, work, argument};
    pool_for_each(core->workers, ids->len, FILES_AT_ONCE, work_on_one, &each);
}
