#include "cache/class/marks.h"

#include <inttypes.h>

#include "base/text.h"
#include "cache/common/notes.h"
#include "cache/common/state.h"

static char *note_key(const struct core *core, enum mark kind, const char *path)
{
    return g_strdup_printf("%s:%016" PRIx64 ":%s", kind == MARK_PIN ? "pin" : "class", core->id,
                           path);
}

static void note_change(struct classing *classing)
{
    classing->has_marks = g_hash_table_size(classing->marks[MARK_PIN]) ||
                          g_hash_table_size(classing->marks[MARK_CLASS]);
    classing->epoch++;
}

void marks_load(struct core *core)
{
    struct meta *meta = core->cache->meta;
    GHashTableIter iterator;
    void *key, *value;

    meta_lock(meta);
    for (int kind = 0; kind < MARK_KINDS; kind++) {
        g_autofree char *prefix = note_key(core, kind, "");
        GHashTable *marks = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
        for (g_hash_table_iter_init(&iterator, meta->notes);
             g_hash_table_iter_next(&iterator, &key, &value);)
            if (g_str_has_prefix(key, prefix))
                g_hash_table_insert(marks, g_strdup((char *)key + strlen(prefix)), g_strdup(value));
        core->classing.marks[kind] = marks;
    }
    meta_unlock(meta);
    note_change(&core->classing);
}

const char *mark_over(struct core *core, enum mark kind, const char *path, size_t *length)
{
    GHashTable *marks = core->classing.marks[kind];
    g_autofree char *above = g_hash_table_size(marks) ? g_strdup(path) : NULL;

    while (above) {
        const char *value = g_hash_table_lookup(marks, above);
        *length = strlen(above);
        if (value || !*length)
            return value;
        *(strrchr(above, '/') ?: above) = '\0';
    }
    return NULL;
}

static void put(struct core *core, enum mark kind, const char *path, const char *value)
{
    g_autofree char *key = note_key(core, kind, path);

    meta_lock(core->cache->meta);
    meta_set_note(core->cache->meta, key, value);
    meta_unlock(core->cache->meta);
    if (value)
        g_hash_table_insert(core->classing.marks[kind], g_strdup(path), g_strdup(value));
    else
        g_hash_table_remove(core->classing.marks[kind], path);
    note_change(&core->classing);
}

/* Copies the marks at and below `from` to `to`, unless `to` is NULL. Removes the originals unless
 * `keep` is set. */
static void move_marks(struct core *core, enum mark kind, const char *from, const char *to,
                       bool keep)
{
    g_autoptr(GPtrArray) found = g_ptr_array_new_with_free_func(g_free);
    GHashTableIter iterator;
    void *path, *value;

    g_hash_table_iter_init(&iterator, core->classing.marks[kind]);
    while (g_hash_table_iter_next(&iterator, &path, &value)) {
        if (path_below(path, from)) {
            g_ptr_array_add(found, g_strdup(path));
            g_ptr_array_add(found, g_strdup(value));
        }
    }
    for (guint index = 0; index < found->len; index += 2) {
        g_autofree char *moved = to ? path_join(to, path_below(found->pdata[index], from)) : NULL;
        if (!keep)
            put(core, kind, found->pdata[index], NULL);
        if (moved)
            put(core, kind, moved, found->pdata[index + 1]);
    }
}

int mark_set(struct core *core, enum mark kind, const char *path, const char *value,
             bool whole_tree)
{
    pthread_rwlock_wrlock(&core->classing.lock);
    if (whole_tree)
        move_marks(core, kind, path, NULL, false);
    put(core, kind, path, value);
    pthread_rwlock_unlock(&core->classing.lock);
    return cache_commit(core->cache);
}

/* A file's old name keeps its mark: an editor that saves by renaming puts the new version there. */
void marks_follow(struct core *core, const char *from, const char *to, bool is_directory)
{
    pthread_rwlock_wrlock(&core->classing.lock);
    for (int kind = 0; kind < MARK_KINDS; kind++)
        move_marks(core, kind, from, to, to && !is_directory);
    pthread_rwlock_unlock(&core->classing.lock);
}
