#include "client.h"

#include "base/text.h"

enum { FIRST_DEVICE = 42, STAT_BLOCK = 512, LONGEST_DELAY = 24 };

struct alias {
    uint64_t serial; /* of the file that the path led to */
    uint64_t number;
    bool has_answer;
    struct attr answer;
};

struct alias *alias_hold(struct alias *alias)
{
    return alias ? g_rc_box_acquire(alias) : NULL;
}

void alias_release(struct alias *alias)
{
    if (alias)
        g_rc_box_release(alias);
}

void alias_expire(struct alias *alias)
{
    if (alias)
        alias->has_answer = false;
}

static GHashTable *aliases_new(void)
{
    return g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_rc_box_release);
}

struct alias *client_alias(struct vnode *node, const char *path)
{
    struct volume *volume = node->volume;
    if (!(volume->quirks & (QUIRK_NUMBERS_NAMES | QUIRK_STALE_STATS)))
        return NULL;

    g_autofree char *key = volume_fold(volume, path);
    struct alias *alias = g_hash_table_lookup(volume->aliases, key);
    if (alias && alias->serial == node->serial)
        return alias;
    alias = g_rc_box_new(struct alias);
    *alias = (struct alias){.serial = node->serial, .number = ++volume->last_alias_number};
    g_hash_table_insert(volume->aliases, g_steal_pointer(&key), alias);
    return alias;
}

void client_expire(struct volume *volume, const char *path)
{
    g_autofree char *key = volume_fold(volume, path), *folder = path_folder(key);

    alias_expire(g_hash_table_lookup(volume->aliases, key));
    alias_expire(g_hash_table_lookup(volume->aliases, folder));
}

static char *moved(const char *path, const char *from, const char *to)
{
    return path_below(path, from) ? g_strconcat(to, path + strlen(from), NULL) : NULL;
}

void client_follow_rename(struct volume *volume, const char *from, const char *to, bool exchange)
{
    g_autofree char *source = volume_fold(volume, from), *target = volume_fold(volume, to);
    g_autoptr(GHashTable) former = volume->aliases;
    GHashTableIter iterator;
    void *path, *alias;

    volume->aliases = aliases_new();
    for (g_hash_table_iter_init(&iterator, former);
         g_hash_table_iter_next(&iterator, &path, &alias);) {
        if (!exchange && path_below(path, target))
            continue;
        char *new_path = moved(path, source, target) ?: moved(path, target, source);
        if (new_path)
            alias_expire(alias);
        g_hash_table_insert(volume->aliases, new_path ?: g_strdup(path), alias_hold(alias));
    }
}

static uint64_t device_of(const struct vnode *node)
{
    const struct volume *volume = node->volume;
    if ((volume->quirks & QUIRK_SNAPSHOTS) != QUIRK_LOCAL_SNAPSHOTS ||
        volume->quirks & QUIRK_NUMBERS_NAMES)
        return FIRST_DEVICE;
    return FIRST_DEVICE + (node->subvolume->index + volume->remounts) % volume->subvolumes->len;
}

static struct instant rounded(struct instant time)
{
    return (struct instant){time.seconds - time.seconds % COARSE_SECONDS, 0};
}

static struct instant earlier_of(struct instant a, struct instant b)
{
    return a.seconds < b.seconds || (a.seconds == b.seconds && a.nanoseconds < b.nanoseconds) ? a
                                                                                              : b;
}

static void show_times(struct attr *attr, unsigned quirks)
{
    if (quirks & QUIRK_NO_CTIMES)
        attr->ctime = attr->mtime;
    if (quirks & QUIRK_MOVING_BIRTHS)
        attr->btime = earlier_of(attr->atime, earlier_of(attr->mtime, attr->ctime));
    else if (!(quirks & QUIRK_BIRTH_TIMES))
        attr->btime = (struct instant){0};
    if (quirks & QUIRK_COARSE_TIMES) {
        attr->atime = rounded(attr->atime);
        attr->mtime = rounded(attr->mtime);
        attr->ctime = rounded(attr->ctime);
        attr->btime = rounded(attr->btime);
    }
}

struct attr client_stat(const struct vnode *node, struct alias *alias, bool by_path)
{
    unsigned quirks = node->volume->quirks;
    if (alias && alias->has_answer && by_path && quirks & QUIRK_STALE_STATS)
        return alias->answer;

    struct attr attr = node->attr;
    attr.dev = device_of(node);
    attr.size = node->image.size;
    attr.blocks = g_hash_table_size(node->image.pages) * (SECTOR / STAT_BLOCK);
    show_times(&attr, quirks);
    if (alias && quirks & QUIRK_NUMBERS_NAMES) {
        attr.ino = alias->number;
        attr.nlink = 1;
    }
    if (alias) {
        alias->answer = attr;
        alias->has_answer = true;
    }
    return attr;
}

void client_close_written(struct vnode *node)
{
    unsigned quirks = node->volume->quirks;

    if (node->mtime_was_set)
        return;
    if (quirks & QUIRK_MTIME_AT_CLOSE)
        vnode_touch(node, true);
    if (quirks & QUIRK_MTIME_AFTER_CLOSE)
        node->calls_until_touch = 1 + machine_random(LONGEST_DELAY);
}

void client_catch_up(struct volume *volume)
{
    if (!(volume->quirks & QUIRK_MTIME_AFTER_CLOSE))
        return;
    for (const GList *each = volume->nodes.head; each; each = each->next) {
        struct vnode *node = each->data;
        if (node->calls_until_touch && --node->calls_until_touch == 0)
            vnode_touch(node, true);
    }
}

void client_init(struct volume *volume)
{
    volume->aliases = aliases_new();
}

void client_clear(struct volume *volume)
{
    g_hash_table_unref(volume->aliases);
}

void client_remount(struct volume *volume)
{
    for (unsigned call = 0; call < LONGEST_DELAY; call++)
        client_catch_up(volume);
    for (const GList *each = volume->nodes.head; each; each = each->next) {
        struct vnode *node = each->data;
        if (volume->quirks & QUIRK_FORGETS_CTIMES)
            node->attr.ctime = node->attr.mtime;
    }
    g_hash_table_remove_all(volume->aliases);
    volume->last_alias_number = 0;
    volume->remounts++;
}

void sim_remount(const char *backing)
{
    MACHINE_LOCKED();
    client_remount(volume_at(backing));
}
