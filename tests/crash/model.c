#include "model.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "base/text.h"
#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/cleaning/probe.h"
#include "cache/core.h"
#include "cache/names/file_open.h"
#include "cache/names/remove.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"

uint32_t model_random(struct model *model, uint32_t limit)
{
    return g_rand_int(model->random) % limit;
}

char *model_spell(struct model *model, const char *path)
{
    return model->quirks & QUIRK_IGNORES_CASE ? spell_randomly(model->random, path)
                                              : g_strdup(path);
}

void model_trace(struct model *model, const char *format, ...)
{
    size_t start = model->trace->len;
    va_list arguments;

    va_start(arguments, format);
    g_string_append_vprintf(model->trace, format, arguments);
    va_end(arguments);
    g_string_append_c(model->trace, '\n');
    if (g_test_verbose())
        g_printerr("%s", model->trace->str + start);
}

void model_fail(struct model *model, const char *format, ...)
{
    va_list arguments;

    if (model->fault)
        return;
    va_start(arguments, format);
    model->fault = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    model_trace(model, "FAULT: %s", model->fault);
}

void model_assert_sound(const struct model *model)
{
    if (model->fault)
        g_test_fail_printf("%.*s: %s; --verbose shows the steps",
                           (int)strcspn(model->trace->str, "\n"), model->trace->str, model->fault);
}

bool model_accepts(struct model *model, int error, const char *what)
{
    if (!sim_is_running())
        return false;
    if (error && model->errors_excused && sim_faults())
        model_trace(model, "  %s: %s", what, g_strerror(-error));
    else if (error)
        model_fail(model, "%s: %s", what, g_strerror(-error));
    return !error;
}

void model_expects(struct model *model, int error, int refusal, const char *what)
{
    if (error != refusal && model_accepts(model, error, what))
        model_fail(model, "%s succeeded, though the backing refuses it", what);
}

static void free_file(void *pointer)
{
    struct file *file = pointer;

    history_destroy(&file->history);
    g_clear_pointer(&file->promised, g_hash_table_unref);
    g_free(file);
}

static struct file *file_at(struct model *model, const char *path)
{
    uint64_t serial = sim_serial(BACKING, path);

    for (guint index = 0; index < model->files->len; index++)
        if (((struct file *)model->files->pdata[index])->serial == serial)
            return model->files->pdata[index];
    struct file *file = g_new0(struct file, 1);
    file->serial = serial;
    history_init(&file->history, sim_get(BACKING, path));
    g_ptr_array_add(model->files, file);
    return file;
}

struct listing {
    struct model *model;
    const char *folder;
};

static void add_path(void *argument, const char *name, mode_t type)
{
    const struct listing *listing = argument;
    struct model *model = listing->model;
    g_autofree char *lower_case = g_ascii_strdown(name, -1);
    char *path = path_join(listing->folder, lower_case);
    struct file *file = type == S_IFREG ? file_at(model, path) : NULL;

    g_ptr_array_add(model->paths, path);
    g_hash_table_insert(model->leads, path, file);
    if (file) {
        file->path = path;
        file->name_count++;
    }
}

static void list_backing(struct model *model)
{
    struct backing *outsider = sim_outsider(BACKING);

    for (guint index = 0; index < model->files->len; index++) {
        struct file *file = model->files->pdata[index];
        file->path = NULL;
        file->name_count = 0;
    }
    g_hash_table_remove_all(model->leads);
    g_ptr_array_set_size(model->paths, 1);
    for (guint index = 0; index < model->paths->len; index++) {
        struct listing listing = {model, model->paths->pdata[index]};
        if (!g_hash_table_lookup(model->leads, listing.folder))
            g_assert_cmpint(backing_list(outsider, listing.folder, add_path, &listing), ==, 0);
    }
    backing_free(outsider);
}

void model_read_names(struct model *model)
{
    list_backing(model);
    for (guint index = 0; index < model->paths->len; index++) {
        const char *path = model->paths->pdata[index];
        struct file *file = g_hash_table_lookup(model->leads, path);
        if (file && file->promised)
            g_hash_table_add(file->promised, g_strdup(path));
    }
    for (guint index = 0; index < model->files->len; index++) {
        struct file *file = model->files->pdata[index];
        if (!file->path)
            g_clear_pointer(&file->promised, g_hash_table_unref);
    }
}

void model_promise_name(struct model *model, struct file *file)
{
    g_clear_pointer(&file->promised, g_hash_table_unref);
    file->promised = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    model_read_names(model);
}

void model_init(struct model *model, uint32_t seed, unsigned quirks)
{
    *model = (struct model){.quirks = quirks_for_seed(quirks, seed),
                            .random = g_rand_new_with_seed(seed),
                            .files = g_ptr_array_new_with_free_func(free_file),
                            .paths = g_ptr_array_new_with_free_func(g_free),
                            .leads = g_hash_table_new(g_str_hash, g_str_equal),
                            .trace = g_string_new(NULL)};
    g_autofree char *names = quirks_format(model->quirks);

    host_init(&model->host, seed, SECTOR << model_random(model, 5));
    model_trace(model, "seed %" PRIu32 ", quirks %s, lines of %" PRIu32, seed, names,
                model->host.geometry.line_size);
    scene_set(BACKING, model->quirks, seed);
    g_ptr_array_add(model->paths, g_strdup(""));
    model_read_names(model);
}

static void close_held_files(struct model *model)
{
    for (guint index = 0; index < model->files->len; index++) {
        struct file *file = model->files->pdata[index];
        if (file->held)
            host_close(g_steal_pointer(&file->held), O_RDWR);
    }
}

void model_destroy(struct model *model)
{
    sim_kill();
    close_held_files(model);
    host_destroy(&model->host);
    g_rand_free(model->random);
    g_hash_table_unref(model->leads);
    g_ptr_array_unref(model->paths);
    g_ptr_array_unref(model->files);
    g_string_free(model->trace, true);
    g_free(model->fault);
}

static void judge(struct model *model, const struct file *file, enum view view, GBytes *seen)
{
    g_autofree char *fault = history_judge(&file->history, view, seen);

    if (fault)
        model_fail(model, "%s %s: %s", file->path ?: "a deleted file",
                   view == VIEW_BACKING ? "on the backing" : "in the mount", fault);
}

static bool has_conflicts(struct model *model)
{
    struct core_usage usage;

    core_get_usage(model->host.core, &usage);
    return usage.conflicts > 0;
}

static bool has_excused_conflicts(struct model *model)
{
    return model->conflicts_excused && has_conflicts(model);
}

static bool look_at(struct model *model, struct file *file, struct node *node)
{
    g_autoptr(GBytes) seen = NULL;

    if (!model_accepts(model, host_read_all(node, &seen), "reading"))
        return false;
    /* The data of a file in conflict is set aside, and the backing's version shows. */
    if (has_excused_conflicts(model))
        file->history.oldest[VIEW_MOUNT] = file->history.oldest[VIEW_BACKING];
    judge(model, file, VIEW_MOUNT, seen);
    if (!history_is_certain(&file->history)) {
        model_trace(model, "  %s turns out to have %zu bytes", file->path ?: "it",
                    g_bytes_get_size(seen));
        history_add(&file->history, g_steal_pointer(&seen));
    }
    history_settle(&file->history, VIEW_MOUNT);
    return !model->fault;
}

static struct node *open_as(struct model *model, struct file *file, const char *path, int flags)
{
    struct node *node = NULL;

    /* A truncation that has failed may yet be redone. */
    core_reconnect(model->host.core);
    if (model->host.core->undecided_steps) {
        model_accepts(model, -EHOSTDOWN, "deciding a step");
        return NULL;
    }
    g_autofree char *spelt = path ? model_spell(model, path) : NULL;
    if (path && !g_str_equal(spelt, path))
        model_trace(model, "  as %s", spelt);
    int error = path ? host_open(&model->host, spelt, flags, &node)
                     : file_open(file->held, &(struct opening){.flags = flags, .is_retry = true});
    if (!path && !error)
        node = node_ref(file->held);
    bool wants_look = flags == O_RDONLY || !history_is_certain(&file->history);
    if (model_accepts(model, error, "opening") && (!wants_look || look_at(model, file, node)))
        return node;
    if (node)
        host_close(node, flags);
    return NULL;
}

struct node *model_open(struct model *model, struct file *file, const char *path)
{
    return open_as(model, file, path, O_RDWR);
}

void model_check_flushed(struct model *model, const struct file *file, const char *path)
{
    g_autoptr(GBytes) contents = sim_get(BACKING, path);

    if (history_is_certain(&file->history) &&
        !g_bytes_equal(contents, history_newest(&file->history)))
        model_fail(model, "%s is not on the backing as the mount shows it", path);
}

void model_check_cache(struct model *model)
{
    if (!sim_is_running())
        return;
    const char *fault = cache_check(model->host.cache);
    if (fault)
        model_fail(model, "%s", fault);
    if (has_conflicts(model) && !has_excused_conflicts(model))
        model_fail(model, "a file is in conflict, though nobody else wrote");
}

static void check_listing(struct model *model, const char *folder)
{
    g_autofree char *spelt = model_spell(model, folder), *shown = NULL, *stored = NULL;

    if (!model_accepts(model, host_list(&model->host, spelt, &shown), "listing"))
        return;
    g_assert_cmpint(list_on_backing(BACKING, folder, &stored), ==, 0);
    if (!g_str_equal(shown, stored))
        model_fail(model, "'%s' lists '%s', and has '%s' on the backing", spelt, shown, stored);
}

void model_check_mount(struct model *model)
{
    model_trace(model, "check the mount");
    for (guint index = 0; index < model->paths->len; index++) {
        const char *path = model->paths->pdata[index];
        struct file *file = g_hash_table_lookup(model->leads, path);
        struct node *node = file ? open_as(model, file, path, O_RDONLY) : NULL;
        if (node)
            host_close(node, O_RDONLY);
        if (!file)
            check_listing(model, path);
    }
    model_check_cache(model);
}

void model_flush(struct model *model)
{
    model_trace(model, "flush");
    int error = core_flush(model->host.core, "", NULL);
    if ((error == -ESTALE && has_excused_conflicts(model)) ||
        !model_accepts(model, error, "flushing"))
        return;
    for (guint index = 0; index < model->files->len; index++) {
        const struct file *file = model->files->pdata[index];
        if (file->path)
            model_check_flushed(model, file, file->path);
    }
}

static const char *find_spare_name(struct model *model)
{
    guint start = model_random(model, model->paths->len);

    for (guint index = 0; index < model->paths->len; index++) {
        const char *path = model->paths->pdata[(start + index) % model->paths->len];
        const struct file *file = g_hash_table_lookup(model->leads, path);
        if (file && file->name_count > 1)
            return path;
    }
    return NULL;
}

static bool remove_file(struct model *model, const char *path)
{
    struct name name = {0};

    model_trace(model, "remove %s, a spare name", path);
    int error = host_name(&model->host, path, &name) ?: name_remove(name, false);
    node_unref(name.directory);
    model_read_names(model);
    return model_accepts(model, error, "removing");
}

/* Where links are not counted, nothing can tell the cache again that two names are one file. So no
 * program uses such a file until it has been written back and has a single name left. */
static bool remove_untold_links(struct model *model)
{
    model_flush(model);
    for (const char *path; (path = find_spare_name(model));)
        if (!sim_is_running() || !remove_file(model, path))
            return false;
    model->has_untold_links = false;
    return true;
}

bool model_mount(struct model *model)
{
    struct core_settings *settings = &model->host.settings;

    settings->mode = model_random(model, 2) ? MODE_WB : model_random(model, MODE_COUNT);
    settings->coherence = model_random(model, COHERENCE_EXCLUSIVE + 1);
    settings->ttl = model_random(model, 2) ? 0 : 3600 * NS_PER_S;
    if (model_random(model, 2)) {
        model_trace(model, "remount the backing");
        sim_remount(BACKING);
    }
    model_trace(model, "mount %s, %s, ttl %" PRId64, MODE_NAMES[settings->mode],
                COHERENCE_NAMES[settings->coherence], settings->ttl / NS_PER_S);
    return model_accepts(model, host_mount(&model->host), "mounting") &&
           (!model->has_untold_links || remove_untold_links(model));
}

bool model_unmount(struct model *model)
{
    model_trace(model, "unmount");
    close_held_files(model);
    return model_accepts(model, host_unmount(&model->host), "unmounting");
}

static bool has_promised_name(const struct model *model, const struct file *file)
{
    GHashTableIter iterator;
    void *path;

    for (g_hash_table_iter_init(&iterator, file->promised);
         g_hash_table_iter_next(&iterator, &path, NULL);)
        if (g_hash_table_lookup(model->leads, path) == file)
            return true;
    return false;
}

void model_restart(struct model *model, enum names_fate fate)
{
    static const char *const FATES[] = {"kept", "rolled back", "lost"};

    model_trace(model, "restart, with the name store %s", FATES[fate]);
    close_held_files(model);
    host_restart(&model->host, fate);
    list_backing(model);
    model->has_untold_links = model->quirks & QUIRK_NUMBERS_NAMES && find_spare_name(model);
    /* The restart takes long enough for stale stats to expire, and for late mtimes to land. */
    if (model->has_untold_links || model->quirks & QUIRK_MTIME_AFTER_CLOSE)
        sim_remount(BACKING);
    for (guint index = 0; index < model->files->len; index++) {
        struct file *file = model->files->pdata[index];
        g_autoptr(GBytes) contents = file->path ? sim_get(BACKING, file->path) : NULL;
        file->history.oldest[VIEW_MOUNT] = file->history.oldest[VIEW_AFTER_CRASH];
        if (file->promised && !has_promised_name(model, file))
            model_fail(model, "a synced file is %s%s", contents ? "back at " : "gone",
                       file->path ?: "");
        if (!contents)
            continue;
        model_trace(model, "  %s is file %" PRIu64 ", with %u names and %zu bytes on the backing",
                    file->path, file->serial, file->name_count, g_bytes_get_size(contents));
        judge(model, file, VIEW_BACKING, contents);
    }
}
