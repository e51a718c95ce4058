#include "ctl/census.h"

#include <string.h>

#include "ctl/stats.h"

enum { DEPTH = 2, FOLDERS_KEPT = 512, FOLDERS_SHOWN = 8 };

struct folder_size {
    uint64_t bytes;
    char name[];
};

struct census {
    GHashTable *folders; /* by name */
    uint64_t total;
};

struct census *census_new(void)
{
    struct census *census = g_new0(struct census, 1);
    census->folders = g_hash_table_new_full(g_str_hash, g_str_equal, NULL, g_free);
    return census;
}

static int larger_first(const void *first, const void *second)
{
    const struct folder_size *a = first, *b = second;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes) ?: strcmp(a->name, b->name);
}

static GList *sorted_folders(const struct census *census)
{
    return g_list_sort(g_hash_table_get_values(census->folders), larger_first);
}

static void drop_smaller_half(struct census *census)
{
    g_autoptr(GList) folders = sorted_folders(census);
    for (GList *link = g_list_nth(folders, FOLDERS_KEPT / 2); link; link = link->next)
        g_hash_table_remove(census->folders, ((struct folder_size *)link->data)->name);
}

void census_count(void *argument, const char *path, uint64_t cached_bytes)
{
    struct census *census = argument;
    const char *end = path;
    for (int depth = 0; depth < DEPTH && strchr(end, '/'); depth++)
        end = strchr(end, '/') + 1;
    g_autofree char *name = end == path ? g_strdup("./") : g_strndup(path, end - path);

    struct folder_size *folder = g_hash_table_lookup(census->folders, name);
    if (!folder) {
        if (g_hash_table_size(census->folders) == FOLDERS_KEPT)
            drop_smaller_half(census);
        size_t length = strlen(name) + 1;
        folder = g_malloc0(sizeof *folder + length);
        memcpy(folder->name, name, length);
        g_hash_table_insert(census->folders, folder->name, folder);
    }
    folder->bytes += cached_bytes;
    census->total += cached_bytes;
}

static void append_folder(json_object *list, const char *name, uint64_t bytes)
{
    json_object *item = stats_append_object(list);
    json_put_printable(item, "name", name);
    stats_put_count(item, "occupancy_bytes", bytes);
}

void census_finish(struct census *census, json_object *list)
{
    g_autoptr(GList) folders = sorted_folders(census);
    GList *link = folders;
    for (int shown = 0; link && shown < FOLDERS_SHOWN; link = link->next, shown++) {
        const struct folder_size *folder = link->data;
        append_folder(list, folder->name, folder->bytes);
        census->total -= folder->bytes;
    }
    if (census->total)
        append_folder(list, "", census->total);
    g_hash_table_unref(census->folders);
    g_free(census);
}
