#include "io/mount_table.h"

#include <glib.h>
#include <string.h>

#include "base/text.h"

enum { FIELD_ID, FIELD_PARENT, FIELD_DEVICE, FIELD_ROOT, FIELD_POINT, FIELDS_BEFORE_DASH };
enum { FIELD_TYPE, FIELD_SOURCE, FIELD_OPTIONS, FIELDS_AFTER_DASH };

void mount_entry_free(struct mount_entry *entry)
{
    if (!entry)
        return;
    g_free(entry->root);
    g_free(entry->point);
    g_free(entry->type);
    g_free(entry->source);
    g_free(entry->options);
    g_free(entry);
}

static void free_element(void *entry)
{
    mount_entry_free(entry);
}

static int parse_id(const char *text)
{
    return (int)g_ascii_strtoll(text, NULL, 10);
}

static struct mount_entry *parse_line(const char *line)
{
    const char *dash = strstr(line, " - ");
    if (!dash)
        return NULL;
    g_auto(GStrv) before = g_strsplit(line, " ", FIELDS_BEFORE_DASH + 1);
    g_auto(GStrv) after = g_strsplit(dash + strlen(" - "), " ", FIELDS_AFTER_DASH);
    if (g_strv_length(before) < FIELDS_BEFORE_DASH || g_strv_length(after) < FIELDS_AFTER_DASH)
        return NULL;

    struct mount_entry *entry = g_new(struct mount_entry, 1);
    *entry = (struct mount_entry){
        .id = parse_id(before[FIELD_ID]),
        .parent_id = parse_id(before[FIELD_PARENT]),
        .root = g_strcompress(before[FIELD_ROOT]),
        .point = g_strcompress(before[FIELD_POINT]),
        .type = g_strcompress(after[FIELD_TYPE]),
        .source = g_strcompress(after[FIELD_SOURCE]),
        .options = g_strdup(after[FIELD_OPTIONS]),
    };
    return entry;
}

static GPtrArray *read_table(void)
{
    GPtrArray *table = g_ptr_array_new_with_free_func(free_element);
    g_autofree char *text = NULL;
    if (!g_file_get_contents("/proc/self/mountinfo", &text, NULL, NULL))
        return table;
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        struct mount_entry *entry = parse_line(line);
        if (entry)
            g_ptr_array_add(table, entry);
    }
    return table;
}

static int index_of(const GPtrArray *table, int id)
{
    for (unsigned i = 0; i < table->len; i++)
        if (((struct mount_entry *)table->pdata[i])->id == id)
            return (int)i;
    return -1;
}

static struct mount_entry *take(GPtrArray *table, int id)
{
    int index = index_of(table, id);
    return index < 0 ? NULL : g_ptr_array_steal_index(table, index);
}

/* With no `parent`: whether it is at the top of the tree. */
static bool is_child(const GPtrArray *table, const struct mount_entry *entry,
                     const struct mount_entry *parent)
{
    if (parent)
        return entry != parent && entry->parent_id == parent->id;
    return entry->parent_id == entry->id || index_of(table, entry->parent_id) < 0;
}

/* The child that a walk along `path` meets first. It hides those further down. */
static struct mount_entry *next_on_path(const GPtrArray *table, const struct mount_entry *parent,
                                        const char *path)
{
    struct mount_entry *next = NULL;
    for (unsigned i = 0; i < table->len; i++) {
        struct mount_entry *entry = table->pdata[i];
        if (path_below(path + 1, entry->point + 1) && is_child(table, entry, parent) &&
            (!next || strlen(entry->point) <= strlen(next->point)))
            next = entry;
    }
    return next;
}

struct mount_entry *mount_entry_at(const char *path)
{
    g_autoptr(GPtrArray) table = read_table();
    struct mount_entry *last = NULL;
    for (struct mount_entry *next; (next = next_on_path(table, last, path));)
        last = next;
    return last ? take(table, last->id) : NULL;
}

struct mount_entry *mount_entry_of(int fd)
{
    static const char LABEL[] = "mnt_id:";
    g_autofree char *path = g_strdup_printf("/proc/self/fdinfo/%d", fd);
    g_autofree char *text = NULL;
    const char *label = g_file_get_contents(path, &text, NULL, NULL) ? strstr(text, LABEL) : NULL;
    if (!label)
        return NULL;
    g_autoptr(GPtrArray) table = read_table();
    return take(table, parse_id(label + strlen(LABEL)));
}

bool mount_entry_is_xcachefs(const struct mount_entry *entry)
{
    return entry && strcmp(entry->type, "fuse.xcachefs") == 0;
}
