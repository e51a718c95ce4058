#include "workload.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/size.h"
#include "base/text.h"
#include "cache/admin/detach.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cache/cleaning/cleaner.h"
#include "cache/core.h"
#include "cache/engine/allocate.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/names/attributes.h"
#include "cache/names/create.h"
#include "cache/names/lookup.h"
#include "cache/names/remove.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "cache/writeback/flush.h"
#include "cache/writeback/intent_close.h"
#include "cache/writeback/sync.h"

#define FILE_LIMIT (144 * KIB)

/* ---- Contents ---- */

struct use {
    struct model *model;
    struct file *file;
    struct node *node;
    size_t size;
};

/* Adds a version of `size` bytes, which starts as a copy of the newest. */
static uint8_t *next_version(const struct use *use, size_t size)
{
    uint8_t *data = g_malloc0(size + 1);

    if (use->size)
        memcpy(data, g_bytes_get_data(history_newest(&use->file->history), NULL),
               MIN(size, use->size));
    history_add(&use->file->history, g_bytes_new_take(data, size));
    return data;
}

static void conclude(const struct use *use, int error, const char *what)
{
    if (model_accepts(use->model, error, what))
        history_settle(&use->file->history, VIEW_MOUNT);
}

static size_t pick_number(struct model *model, size_t limit, bool aligned)
{
    size_t number = model_random(model, 1 + (limit >> model_random(model, 3)));
    return aligned ? number / SECTOR * SECTOR : number;
}

static void write_some(const struct use *use)
{
    struct model *model = use->model;
    bool aligned = model_random(model, 2);
    struct write write = {.node = use->node,
                          .append = use->size < FILE_LIMIT && !model_random(model, 4)};

    write.offset = write.append ? use->size : pick_number(model, FILE_LIMIT, aligned);
    write.length = pick_number(model, 40 * KIB, aligned) + (aligned ? SECTOR : 1);
    uint8_t *data = g_aligned_alloc(write.length / SECTOR + 1, SECTOR, SECTOR);
    fill_randomly(model->random, data, write.length);
    write.data = data;
    model_trace(model, "  write %zu at %" PRIu64, write.length, write.offset);
    memcpy(next_version(use, MAX(use->size, write.offset + write.length)) + write.offset, data,
           write.length);
    ssize_t written = file_write(&write);
    conclude(use, written == (ssize_t)write.length ? 0 : MIN(written, -1), "writing");
    g_aligned_free(data);
}

static void read_some(const struct use *use)
{
    size_t offset = pick_number(use->model, use->size, false);
    size_t length = 1 + pick_number(use->model, 64 * KIB, false);
    g_autofree uint8_t *data = g_malloc(length);
    const uint8_t *expected = g_bytes_get_data(history_newest(&use->file->history), NULL);

    model_trace(use->model, "  read %zu at %zu", length, offset);
    ssize_t got = host_read(use->node, data, length, offset);
    if (model_accepts(use->model, MIN(got, 0), "reading") &&
        ((size_t)got != MIN(length, use->size - offset) ||
         (got && memcmp(data, expected + offset, got) != 0)))
        model_fail(use->model, "a read gave wrong bytes");
}

static void truncate_it(const struct use *use)
{
    struct model *model = use->model;
    struct new_attributes wanted = NO_NEW_ATTRIBUTES;

    wanted.size =
        model_random(model, 3) ? pick_number(model, FILE_LIMIT, model_random(model, 2)) : 0;
    model_trace(model, "  truncate to %" PRIu64, wanted.size);
    next_version(use, wanted.size);
    conclude(use, attributes_set(use->node, &wanted), "truncating");
}

static void allocate(const struct use *use)
{
    static const int MODES[] = {0, FALLOC_FL_ZERO_RANGE,
                                FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE};
    struct model *model = use->model;
    int mode = MODES[model_random(model, G_N_ELEMENTS(MODES))];
    size_t offset = pick_number(model, FILE_LIMIT, model_random(model, 2));
    size_t length = 1 + pick_number(model, 32 * KIB, false);
    size_t size = mode & FALLOC_FL_KEEP_SIZE ? use->size : MAX(use->size, offset + length);

    model_trace(model, "  fallocate %zu at %zu, mode %d", length, offset, mode);
    uint8_t *data = next_version(use, size);
    if (mode && offset < size)
        memset(data + offset, 0, MIN(length, size - offset));
    conclude(use, file_allocate(use->node, mode, offset, length), "allocating");
}

static void sync_it(const struct use *use)
{
    model_trace(use->model, "  fsync");
    if (!model_accepts(use->model, file_sync(use->node), "syncing") || !use->file->path)
        return;
    history_settle(&use->file->history, node_is_dirty(use->node) ? VIEW_AFTER_CRASH : VIEW_BACKING);
    model_promise_name(use->model, use->file);
}

static void set_attributes(const struct use *use)
{
    struct new_attributes wanted = NO_NEW_ATTRIBUTES;

    if (model_random(use->model, 2))
        wanted.mode = 0600 | model_random(use->model, 0100);
    else
        wanted.times[1] = (struct instant){model_random(use->model, INT32_MAX), 1};
    model_trace(use->model, "  %s", wanted.mode == UINT32_MAX ? "utimes" : "chmod");
    model_accepts(use->model, attributes_set(use->node, &wanted), "setting attributes");
}

static void clean_some(const struct use *use)
{
    uint64_t quota = 1 + pick_number(use->model, FILE_LIMIT, false);

    model_trace(use->model, "  clean %" PRIu64, quota);
    model_accepts(use->model, file_clean(use->node, quota), "cleaning");
}

static bool can_go_on(const struct model *model)
{
    return sim_is_running() && !model->fault && model->host.core;
}

static void use_file(struct model *model)
{
    static void (*const USES[])(const struct use *) = {
        write_some, write_some, write_some,  write_some, write_some,     read_some, read_some,
        sync_it,    sync_it,    truncate_it, allocate,   set_attributes, clean_some};
    struct file *file =
        g_hash_table_lookup(model->leads,
                            model->paths->pdata[model_random(model, model->paths->len)])
            ?: model->files->pdata[model_random(model, model->files->len)];

    if (!file->path && !file->held)
        return;
    model_trace(model, "open %s, file %" PRIu64, file->path ?: "a deleted one", file->serial);
    struct use use = {model, file, model_open(model, file, file->held ? NULL : file->path), 0};
    if (!use.node)
        return;
    for (unsigned left = 1 + model_random(model, 4);
         left && can_go_on(model) && history_is_certain(&file->history); left--) {
        use.size = g_bytes_get_size(history_newest(&file->history));
        USES[model_random(model, G_N_ELEMENTS(USES))](&use);
    }
    if (file->held)
        host_close(g_steal_pointer(&file->held), O_RDWR);
    if (model_random(model, 3) == 0)
        file->held = use.node;
    else
        host_close(use.node, O_RDWR);
    model_trace(model, "  %s", file->held ? "keep open" : "close");
}

/* ---- Names ---- */

/* A path that may or may not exist, in a directory that does. */
struct spot {
    char *path, *spelt;
    unsigned subvolume; /* its folder's */
    bool exists, is_empty;
    struct file *file;
    struct name name;
};

static void clear_spot(struct spot *spot)
{
    node_unref(spot->name.directory);
    g_free(spot->path);
    g_free(spot->spelt);
}
#define AUTO_SPOT __attribute__((cleanup(clear_spot))) struct spot

static bool is_crowded(const struct model *model)
{
    return model->paths->len >= (model->quirks & QUIRK_SNAPSHOTS ? 20 : 14);
}

/* Returns false if it could not be looked up. */
static bool pick_spot(struct model *model, struct spot *spot)
{
    const char *near = model->paths->pdata[model_random(model, model->paths->len)];
    const char name[] = {(char)('a' + model_random(model, 4)), '\0'};

    spot->path = g_hash_table_lookup(model->leads, near) || (*near && model_random(model, 2))
                     ? g_strdup(near)
                     : path_join(near, name);
    g_autofree char *folder = path_folder(spot->path);
    spot->subvolume = sim_subvolume(BACKING, folder);
    spot->spelt = model_spell(model, spot->path);
    spot->exists = g_hash_table_contains(model->leads, spot->path);
    spot->file = g_hash_table_lookup(model->leads, spot->path);
    spot->is_empty = true;
    for (guint index = 0; index < model->paths->len; index++) {
        const char *rest = path_below(model->paths->pdata[index], spot->path);
        spot->is_empty &= !rest || !*rest;
    }
    return model_accepts(model, host_name(&model->host, spot->spelt, &spot->name), "looking up");
}

static void make_or_remove(struct model *model)
{
    AUTO_SPOT spot = {0};
    AUTO_NODE node = NULL;
    bool is_file = model_random(model, 4);
    struct new_file wanted = {(is_file ? S_IFREG : S_IFDIR) | 0755, .open = is_file, O_RDWR};

    if (!pick_spot(model, &spot) || !spot.is_empty ||
        (spot.exists ? model_random(model, 3) : is_crowded(model)))
        return;
    model_trace(model, "%s %s", spot.exists ? "remove" : is_file ? "create" : "mkdir", spot.spelt);
    int error =
        spot.exists ? name_remove(spot.name, !spot.file) : name_create(spot.name, &wanted, &node);
    model_accepts(model, error, "making or removing");
    model_read_names(model);
    if (node && is_file)
        ((struct file *)g_hash_table_lookup(model->leads, spot.path))->held =
            g_steal_pointer(&node);
}

static void link_file(struct model *model)
{
    AUTO_SPOT from = {0};
    AUTO_SPOT to = {0};
    AUTO_NODE node = NULL;

    if (!pick_spot(model, &from) || !pick_spot(model, &to) || !from.file || to.exists ||
        is_crowded(model))
        return;
    model_trace(model, "link %s to %s", from.spelt, to.spelt);
    int refusal = model->quirks & QUIRK_NO_LINKS   ? -EPERM
                  : from.subvolume != to.subvolume ? -EXDEV
                                                   : 0;
    model_expects(model,
                  path_look_up(model->host.core, from.spelt, &node) ?: name_link(node, to.name),
                  refusal, "linking");
    model_read_names(model);
}

static bool may_rename(const struct spot *from, const struct spot *to, bool exchange)
{
    if (!from->exists || path_below(to->path, from->path) || path_below(from->path, to->path))
        return false;
    return exchange || !to->exists || (to->is_empty && !from->file == !to->file);
}

static bool is_dirty(const struct spot *spot)
{
    AUTO_NODE node = NULL;
    name_look_up(spot->name.directory, spot->name.text, &node);
    return node && node_is_dirty(node);
}

/* If a file has taken another's place, its data has gone first; and what was dirty is synced. */
static void check_replacement(struct model *model, struct file *file, bool was_dirty,
                              const char *path)
{
    if (!file || g_hash_table_lookup(model->leads, path) != file)
        return;
    model_check_flushed(model, file, path);
    if (was_dirty && history_is_certain(&file->history))
        history_settle(&file->history, VIEW_BACKING);
}

/* The cache need not have a file open on the backing just because a program has it open. */
static int refusal_of_rename(const struct model *model, const struct spot *from,
                             const struct spot *to, int error)
{
    bool may_be_open = model->quirks & QUIRK_KEEPS_OPEN_NAMES && to->file && to->file->held;

    if (from->subvolume != to->subvolume)
        return -EXDEV;
    return may_be_open && error == -EACCES ? error : 0;
}

static void rename_it(struct model *model)
{
    AUTO_SPOT from = {0};
    AUTO_SPOT to = {0};

    if (!pick_spot(model, &from) || !pick_spot(model, &to))
        return;
    bool exchange = to.exists && model_random(model, 3) == 0;
    if (!may_rename(&from, &to, exchange))
        return;
    bool source_dirty = is_dirty(&from), target_dirty = is_dirty(&to);
    model_trace(model, "%s %s to %s", exchange ? "exchange" : "rename", from.spelt, to.spelt);
    int error = name_rename(from.name, to.name, exchange ? RENAME_EXCHANGE : 0);
    model_expects(model, error, refusal_of_rename(model, &from, &to, error), "renaming");
    model_read_names(model);
    if (!to.exists || from.file == to.file)
        return;
    /* Such a backing has no way to keep a replaced file, so it cannot be changed any more. */
    if (model->quirks & QUIRK_KEEPS_OPEN_NAMES && !exchange && to.file && to.file->held)
        host_close(g_steal_pointer(&to.file->held), O_RDWR);
    check_replacement(model, from.file, source_dirty, to.path);
    check_replacement(model, to.file, target_dirty, from.path);
}

static void sync_folder(struct model *model)
{
    AUTO_SPOT spot = {0};

    if (!pick_spot(model, &spot))
        return;
    model_trace(model, "fsync the directory of %s", spot.path);
    if (model_accepts(model, directory_fsync(spot.name.directory), "syncing a directory") &&
        spot.file)
        model_promise_name(model, spot.file);
}

/* ---- The daemon's own work ---- */

static void commit(struct model *model)
{
    model_trace(model, "journal tick");
    cache_tick(model->host.cache);
}

static void settle(struct model *model)
{
    model_trace(model, "settle");
    intents_close(model->host.core, true);
}

static void clean(struct model *model)
{
    model_trace(model, "cleaner tick");
    cleaner_tick(model->host.core);
}

static void checkpoint(struct model *model)
{
    model_trace(model, "checkpoint");
    model_accepts(model, meta_checkpoint(model->host.cache->meta, &(struct checkpoint_plan){0}),
                  "writing a checkpoint");
}

static void go_without_the_ssd(struct model *model)
{
    struct cache *cache = model->host.cache;
    struct problem problem;

    model_trace(model, "detach");
    if (!model_accepts(model, cache_detach(cache, NULL, &problem), "detaching"))
        return;
    /* Until it is attached again, only their stamps can tell after a crash which files changed. */
    sim_outwait_coarse_times(BACKING);
    for (int left = 3; left && can_go_on(model); left--)
        use_file(model);
    if (can_go_on(model) && model_random(model, 2))
        settle(model);
    model_trace(model, "attach");
    model_accepts(model, cache_attach(cache, &problem), "attaching");
}

static void resize(struct model *model)
{
    struct host *host = &model->host;

    model_trace(model, "resize");
    model_accepts(model,
                  host_resize(host, CACHE_MIN_SIZE + (host->geometry.size == CACHE_MIN_SIZE) * MIB),
                  "resizing");
}

static void change_mode(struct model *model)
{
    enum mode mode = model_random(model, MODE_COUNT);

    model_trace(model, "set mode=%s", MODE_NAMES[mode]);
    core_settings(model->host.core)->mode = mode;
    cache_settings_changed(model->host.cache);
}

static void remount(struct model *model)
{
    if (model_random(model, 2))
        model_flush(model);
    if (model_unmount(model))
        model_mount(model);
}

static const struct {
    void (*take)(struct model *model);
    unsigned weight;
} STEPS[] = {
    {use_file, 40},
    {make_or_remove, 20},
    {rename_it, 20},
    {link_file, 8},
    {sync_folder, 3},
    {commit, 8},
    {settle, 4},
    {clean, 2},
    {checkpoint, 1},
    {resize, 1},
    {change_mode, 1},
    {remount, 1},
    {model_flush, 1},
    {model_check_mount, 1},
    {go_without_the_ssd, 1},
};

void workload_run(struct model *model, unsigned steps)
{
    unsigned total = 0;

    for (size_t index = 0; index < G_N_ELEMENTS(STEPS); index++)
        total += STEPS[index].weight;
    for (; steps && can_go_on(model); steps--) {
        size_t index = 0;
        for (unsigned roll = model_random(model, total); roll >= STEPS[index].weight; index++)
            roll -= STEPS[index].weight;
        STEPS[index].take(model);
        if (can_go_on(model) && steps % 8 == 1)
            model_check_cache(model);
    }
}
