#include "io/mount_table.h"

#include <string.h>
#include <sys/sysmacros.h>

#include "base/text.h"

enum { FIELD_ID, FIELD_PARENT, FIELD_DEVICE, FIELD_ROOT, FIELD_TARGET, FIELDS_BEFORE_DASH };
enum { FIELD_TYPE, FIELD_SOURCE, FIELD_OPTIONS, FIELDS_AFTER_DASH };

static const char *const NETWORK_TYPES[] = {"nfs",    "nfs4",   "cifs",     "smb3",   "ceph",
                                            "9p",     "afs",    "virtiofs", "lustre", "gpfs",
                                            "beegfs", "vboxsf", "pvfs2",    "coda",   NULL};

static void free_mount(void *argument)
{
    struct mounted *mount = argument;

    g_free(mount->root);
    g_free(mount->target);
    g_free(mount->type);
    g_free(mount->source);
    g_free(mount->options);
    g_free(mount);
}

/* The number that follows `label`, or 0. */
static uint64_t number_after(const char *text, const char *label)
{
    const char *found = strstr(text, label);
    return found ? g_ascii_strtoull(found + strlen(label), NULL, 10) : 0;
}

static struct mounted *parse_line(const char *line)
{
    const char *dash = strstr(line, " - ");
    if (!dash)
        return NULL;
    g_auto(GStrv) before = g_strsplit(line, " ", FIELDS_BEFORE_DASH + 1);
    g_auto(GStrv) after = g_strsplit(dash + strlen(" - "), " ", FIELDS_AFTER_DASH);
    if (g_strv_length(before) < FIELDS_BEFORE_DASH || g_strv_length(after) < FIELDS_AFTER_DASH)
        return NULL;

    const char *device = before[FIELD_DEVICE], *type = after[FIELD_TYPE];
    struct mounted *mount = g_new(struct mounted, 1);
    *mount = (struct mounted){
        .id = (int)number_after(before[FIELD_ID], ""),
        .parent_id = (int)number_after(before[FIELD_PARENT], ""),
        .device = makedev(number_after(device, ""), number_after(device, ":")),
        .root = g_strcompress(before[FIELD_ROOT]),
        .target = g_strcompress(before[FIELD_TARGET]),
        .type = g_strcompress(type),
        .source = g_strcompress(after[FIELD_SOURCE]),
        .options = g_strdup(after[FIELD_OPTIONS]),
        .owner = number_after(after[FIELD_OPTIONS], ",user_id="),
        .is_ours = g_str_equal(type, "fuse.xcachefs"),
        .is_fuse = g_str_has_prefix(type, "fuse"),
    };
    mount->is_remote = mount->is_fuse || g_strv_contains(NETWORK_TYPES, type);
    return mount;
}

char *mount_option(const struct mounted *mount, const char *name)
{
    g_auto(GStrv) options = g_strsplit(mount->options, ",", -1);

    for (GStrv option = options; *option; option++) {
        const char *rest = g_str_has_prefix(*option, name) ? *option + strlen(name) : NULL;
        if (rest && (!*rest || *rest == '='))
            return g_strdup(*rest ? rest + 1 : rest);
    }
    return NULL;
}

/* Not with libmount, which rewrites sources and roots that a backing's identity is made of. */
GPtrArray *mounts_read(void)
{
    GPtrArray *mounts = g_ptr_array_new_with_free_func(free_mount);
    g_autofree char *text = NULL;
    if (!g_file_get_contents("/proc/self/mountinfo", &text, NULL, NULL))
        return mounts;
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));) {
        struct mounted *mount = parse_line(line);
        if (mount)
            g_ptr_array_add(mounts, mount);
    }
    return mounts;
}

const struct mounted *mounts_find_id(const GPtrArray *mounts, int id)
{
    for (unsigned index = 0; index < mounts->len; index++)
        if (((const struct mounted *)mounts->pdata[index])->id == id)
            return mounts->pdata[index];
    return NULL;
}

/* With no `parent`: whether it is at the top of the tree. */
static bool is_child(const GPtrArray *mounts, const struct mounted *mount,
                     const struct mounted *parent)
{
    if (parent)
        return mount != parent && mount->parent_id == parent->id;
    return mount->parent_id == mount->id || !mounts_find_id(mounts, mount->parent_id);
}

/* The child that a walk along `path` meets first. It hides those further down. */
static const struct mounted *next_on_path(const GPtrArray *mounts, const struct mounted *parent,
                                          const char *path)
{
    const struct mounted *next = NULL;
    for (unsigned index = 0; index < mounts->len; index++) {
        const struct mounted *mount = mounts->pdata[index];
        if (path_below(path + 1, mount->target + 1) && is_child(mounts, mount, parent) &&
            (!next || strlen(mount->target) <= strlen(next->target)))
            next = mount;
    }
    return next;
}

const struct mounted *mounts_find(const GPtrArray *mounts, const char *path)
{
    const struct mounted *last = NULL;
    for (const struct mounted *next; (next = next_on_path(mounts, last, path));)
        last = next;
    return last;
}

char *path_of_descriptor(int fd)
{
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", fd);
    return g_file_read_link(link, NULL);
}

const struct mounted *mounts_find_open(const GPtrArray *mounts, int fd)
{
    g_autofree char *path = g_strdup_printf("/proc/self/fdinfo/%d", fd);
    g_autofree char *text = NULL;
    bool known = g_file_get_contents(path, &text, NULL, NULL) && strstr(text, "mnt_id:");
    return known ? mounts_find_id(mounts, (int)number_after(text, "mnt_id:")) : NULL;
}

static bool hangs_below(const GPtrArray *mounts, const struct mounted *mount, int id,
                        const char *path)
{
    for (; mount && mount->id != mount->parent_id;
         mount = mounts_find_id(mounts, mount->parent_id)) {
        const char *below = path_below(mount->target + 1, path + 1);
        if (!below || !below[0])
            return false;
        if (mount->parent_id == id)
            return true;
    }
    return false;
}

GPtrArray *mounts_below(const GPtrArray *mounts, int id, const char *path)
{
    GPtrArray *below = g_ptr_array_new();
    for (unsigned index = 0; index < mounts->len; index++)
        if (hangs_below(mounts, mounts->pdata[index], id, path))
            g_ptr_array_add(below, mounts->pdata[index]);
    return below;
}

bool mounts_have(uint64_t device)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    for (unsigned index = 0; index < mounts->len; index++) {
        const struct mounted *mount = mounts->pdata[index];
        if (mount->is_ours && mount->device == device)
            return true;
    }
    return false;
}
