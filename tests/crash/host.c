#include "host.h"

#include <errno.h>
#include <glib/gstdio.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cache/core.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/names/file_open.h"
#include "cache/names/freshen.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "fs/ops/file.h"
#include "fs/ops/lookup.h"

#define SMALL_JOURNAL (96 * KIB)
enum { NAME_FILES = 2, EARLIER_ONE_IN = 4, MOST_NAMES = 64 };

static const char *const NAME_FILE[NAME_FILES] = {"names.db", "names.db-wal"};

struct names_copy {
    bool taken;
    GBytes *files[NAME_FILES];
};

/* The name store as it was at some flush of this mount, and when the simulator stopped. */
static struct names_copy earlier, at_stop;
static const char *names_folder;

static void copy_names(struct names_copy *copy)
{
    for (int index = 0; index < NAME_FILES; index++) {
        g_autofree char *path = g_build_filename(names_folder, NAME_FILE[index], NULL);
        char *data;
        size_t length;
        if (g_file_get_contents(path, &data, &length, NULL))
            copy->files[index] = g_bytes_new_take(data, length);
    }
    copy->taken = true;
}

static void restore_names(const struct names_copy *copy)
{
    for (int index = 0; index < NAME_FILES; index++) {
        g_autofree char *path = g_build_filename(names_folder, NAME_FILE[index], NULL);
        GBytes *file = copy->files[index];
        g_unlink(path);
        if (file)
            g_assert_true(g_file_set_contents_full(path, g_bytes_get_data(file, NULL),
                                                   g_bytes_get_size(file), 0, 0600, NULL));
    }
}

static void forget_names(struct names_copy *copy)
{
    for (int index = 0; index < NAME_FILES; index++)
        g_bytes_unref(copy->files[index]);
    *copy = (struct names_copy){0};
}

/* The linker puts the second in the place of names_store_write(), which is then the first. */
typeof(names_store_write) __real_names_store_write, __wrap_names_store_write;

int __wrap_names_store_write(struct names_store *store, const struct name_row *const *rows,
                             size_t count, uint64_t *bytes_used)
{
    /* An I/O of no effect, so that a stop can fall here too. */
    device_sync_folder("/names");
    if (!sim_is_running() && !at_stop.taken)
        copy_names(&at_stop);
    else if (sim_is_running() && !earlier.taken && g_random_int_range(0, EARLIER_ONE_IN) == 0)
        copy_names(&earlier);
    return __real_names_store_write(store, rows, count, bytes_used);
}

void host_init(struct host *host, uint32_t seed, uint32_t line_size)
{
    const char *parent = g_access("/dev/shm", W_OK) == 0 ? "/dev/shm" : g_get_tmp_dir();

    *host = (struct host){.folder = g_build_filename(parent, "xcachefs-crash-XXXXXX", NULL),
                          .geometry = {CACHE_MIN_SIZE, line_size, NULL},
                          .settings = DEFAULT_CORE_SETTINGS};
    names_folder = g_mkdtemp(host->folder);
    g_assert_nonnull(names_folder);
    log_set_level(g_test_verbose() ? LOG_ERR : LOG_CRIT);
    sim_reset(seed);
    g_random_set_seed(seed);
}

void host_destroy(struct host *host)
{
    host_restart(host, NAMES_LOST);
    g_assert_cmpint(g_rmdir(host->folder), ==, 0);
    g_free(host->folder);
}

int host_format_small(struct host *host)
{
    struct superblock plan = meta_plan(host->geometry.size, host->geometry.line_size, NULL);
    struct problem problem;

    plan.journal_bytes = SMALL_JOURNAL;
    return meta_format(host->folder, &plan, &problem);
}

/* Without a limit the last slots go first, so that shrinking has lines to move. */
static void steer_allocation(struct host *host)
{
    struct meta *meta = host->cache->meta;

    meta_lock(meta);
    if (host->slot_limit)
        space_set_limit(&meta->space, host->slot_limit);
    else
        meta->space.cursor = meta->space.limit - 8;
    meta_unlock(meta);
}

int host_mount(struct host *host)
{
    struct problem problem;

    int error = cache_open(host->folder, &host->geometry, &host->cache, &problem);
    if (error)
        return error;
    steer_allocation(host);
    cache_settings(host->cache)->writeback_delay = 0;
    error = core_open(host->cache, BACKING, &host->settings, false, &host->core, &problem);
    if (error)
        cache_close(g_steal_pointer(&host->cache));
    return error;
}

int host_unmount(struct host *host)
{
    g_clear_pointer(&host->core, core_close);
    return host->cache ? cache_close(g_steal_pointer(&host->cache)) : 0;
}

void host_restart(struct host *host, enum names_fate fate)
{
    host_unmount(host);
    if (fate == NAMES_LOST)
        names_erase(host->folder);
    else if (fate == NAMES_ROLLED_BACK && earlier.taken)
        restore_names(&earlier);
    else if (at_stop.taken)
        restore_names(&at_stop);
    forget_names(&earlier);
    forget_names(&at_stop);
    sim_power_on();
}

int host_resize(struct host *host, uint64_t size)
{
    struct problem problem;
    int error = cache_resize(host->cache, size, &problem);

    if (!error) {
        host->geometry.size = size;
        steer_allocation(host);
    }
    return error;
}

int host_open(struct host *host, const char *path, int flags, struct node **node)
{
    int error = -ESTALE;

    for (int attempt = 0; error == -ESTALE && attempt < 2; attempt++) {
        struct opening opening = {.flags = flags, .is_retry = attempt};
        AUTO_NODE found = NULL;
        error = path_look_up(host->core, path, &found) ?: file_open(found, &opening);
        *node = error ? NULL : g_steal_pointer(&found);
    }
    return error;
}

void host_close(struct node *node, int flags)
{
    if (flags_write(flags))
        file_report_errors(node);
    file_close(node, flags);
    node_unref(node);
}

int host_name(struct host *host, const char *path, struct name *name)
{
    g_autofree char *folder = path_folder(path);
    const char *slash = strrchr(path, '/');
    AUTO_NODE child = NULL;

    name->text = slash ? slash + 1 : path;
    int error = path_look_up(host->core, folder, &name->directory);
    if (error)
        return error;
    error = fs_lookup(name->directory, name->text, &child);
    return error == -ENOENT ? 0 : error;
}

ssize_t host_read(struct node *node, void *data, size_t length, uint64_t offset)
{
    struct piece reply = {data, 0};
    struct read read = {
        .node = node, .offset = offset, .length = length, .reply = keep_piece, .argument = &reply};

    return fs_read(&read) ?: (ssize_t)reply.length;
}

int host_read_all(struct node *node, GBytes **contents)
{
    struct attr attr;

    int error = node_freshen(node);
    if (error)
        return error;
    node_get_attr(node, &attr);
    size_t length = MIN(attr.size + 1, MAX_REQUEST);
    g_autofree void *data = g_malloc(length);
    ssize_t got = host_read(node, data, length, 0);
    if (got < 0)
        return (int)got;
    *contents = g_bytes_new_take(g_steal_pointer(&data), got);
    return 0;
}

static void add_name(void *names, const char *name, mode_t type)
{
    g_ptr_array_add(names, g_strconcat(name, type == S_IFDIR ? "/" : "", NULL));
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static char *join_sorted(GPtrArray *names)
{
    g_ptr_array_sort(names, compare_names);
    g_ptr_array_add(names, NULL);
    return g_strjoinv(" ", (char **)names->pdata);
}

/* A listing need not tell. */
static mode_t type_of(struct node *directory, const struct listed_name *listed)
{
    AUTO_NODE child = NULL;

    if (listed->type || name_look_up(directory, listed->name, &child))
        return listed->type;
    return child->type;
}

int host_list(struct host *host, const char *path, char **listing)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    g_autofree struct listed_name *listed = g_new(struct listed_name, MOST_NAMES);
    AUTO_NODE directory = NULL;

    int error = path_look_up(host->core, path, &directory);
    error = error ?: directory->type == S_IFDIR ? directory_list(directory) : -ENOTDIR;
    size_t count = error ? 0 : tree_list(directory, 0, listed, MOST_NAMES);
    for (size_t index = 0; index < count; index++)
        add_name(names, listed[index].name, type_of(directory, &listed[index]));
    *listing = join_sorted(names);
    return error;
}

int list_on_backing(const char *backing, const char *path, char **listing)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    struct backing *outsider = sim_outsider(backing);

    int error = backing_list(outsider, path, add_name, names);
    backing_free(outsider);
    *listing = join_sorted(names);
    return error;
}
