#include "meta/files.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/numbers.h"
#include "base/size.h"
#include "meta/meta.h"

/* Small lines waste least on small files, but this many slots take about 92 MiB of memory. A
 * larger cache gets larger lines by default. */
#define SLOTS_BEFORE_LINES_GROW (UINT64_C(1) << 21)
#define JOURNAL_PER_SLOT 64
#define JOURNAL_MIN MIB
#define JOURNAL_MAX (128 * MIB)
#define PENDING_MAX (4 * MIB)

struct superblock meta_plan(uint64_t size, uint32_t line_size, const char *slab_path)
{
    struct superblock plan = {.version = FORMAT_VERSION, .line_size = line_size ?: SECTOR};

    memcpy(plan.magic, FORMAT_MAGIC, sizeof plan.magic);
    while (!line_size && plan.line_size < MAX_LINE_SECTORS * SECTOR &&
           size / plan.line_size > SLOTS_BEFORE_LINES_GROW)
        plan.line_size *= 2;
    plan.slots = MIN(size / plan.line_size, MAX_SLOTS);
    plan.journal_bytes =
        CLAMP(round_up((uint64_t)plan.slots * JOURNAL_PER_SLOT, MIB), JOURNAL_MIN, JOURNAL_MAX);
    g_strlcpy(plan.slab_path, slab_path ?: "", sizeof plan.slab_path);
    return plan;
}

static int open_device(const struct meta *meta, const char *name, unsigned flags,
                       struct device **device, struct problem *problem)
{
    g_autofree char *path = g_canonicalize_filename(name, meta->folder);
    bool ours = !g_path_is_absolute(name);

    flags |= (meta->read_only ? DEVICE_READ_ONLY : 0) | (ours ? DEVICE_CREATE : 0);
    int error = device_open(path, flags, device);
    if (error)
        return problem_set(problem, error, "cannot open %s: %s; check the cache's drive and rights",
                           path, g_strerror(-error));
    return 0;
}

static int open_devices(struct meta *meta, struct problem *problem)
{
    const char *slab = meta->super.current.slab_path;
    struct device **copies = meta->super.devices;

    int error =
        open_device(meta, *slab ? slab : "slab", DEVICE_DIRECT, &meta->slab.device, problem);
    copies[COPY_IN_SLAB] = meta->slab.device;
    error = error ?: open_device(meta, "super", 0, &copies[COPY_IN_FOLDER], problem);
    error = error ?: open_device(meta, "sums", 0, &meta->slab.sums, problem);
    error = error ?: open_device(meta, "checkpoint.0", 0, &meta->checkpoints[0], problem);
    return error ?: open_device(meta, "checkpoint.1", 0, &meta->checkpoints[1], problem);
}

static struct meta *meta_new(const char *folder, const struct superblocks *super, bool read_only)
{
    struct meta *meta = g_aligned_alloc0(1, sizeof *meta, _Alignof(struct meta));

    meta->folder = g_canonicalize_filename(folder, NULL);
    meta->read_only = read_only;
    meta->super = *super;
    meta->line_sectors = super->current.line_size / SECTOR;
    meta->slab.lines_offset = superblock_lines_offset(&super->current);
    meta->pending_limit = MIN(super->current.journal_bytes / 2, PENDING_MAX);
    meta->ticket = 1;
    if (read_only)
        meta->slab.replayed_sums = g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL);
    pthread_mutex_init(&meta->lock, NULL);
    pthread_mutex_init(&meta->commit_lock, NULL);
    map_init(&meta->map, super->current.slots);
    space_init(&meta->space, super->current.slots);
    ledger_init(&meta->ledger);
    meta->notes = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    return meta;
}

static void close_devices(struct meta *meta)
{
    g_clear_pointer(&meta->slab.device, device_close);
    g_clear_pointer(&meta->slab.sums, device_close);
    g_clear_pointer(&meta->super.devices[COPY_IN_FOLDER], device_close);
    g_clear_pointer(&meta->checkpoints[0], device_close);
    g_clear_pointer(&meta->checkpoints[1], device_close);
    meta->room = 0;
}

void meta_free(struct meta *meta)
{
    if (!meta)
        return;
    close_devices(meta);
    g_clear_pointer(&meta->slab.replayed_sums, g_hash_table_unref);
    map_destroy(&meta->map);
    space_destroy(&meta->space);
    ledger_destroy(&meta->ledger);
    g_hash_table_unref(meta->notes);
    keyset_free(&meta->pending);
    keyset_free(&meta->committing);
    g_free(meta->folder);
    g_aligned_free(meta);
}

int meta_open(const char *folder, bool read_only, struct meta **meta, struct problem *problem)
{
    struct superblocks super = {0};

    int error = superblock_find(folder, &super, problem);
    if (error)
        return error;
    *meta = meta_new(folder, &super, read_only);
    error = open_devices(*meta, problem);
    if (error)
        g_clear_pointer(meta, meta_free);
    return error;
}

int meta_reserve(struct meta *meta, uint32_t slots)
{
    uint64_t sectors = (uint64_t)slots * meta->line_sectors;
    return device_reserve(meta->slab.device, meta->slab.lines_offset + sectors * SECTOR)
               ?: device_reserve(meta->slab.sums, sectors * sizeof(uint64_t));
}

/* Writes the journal's blocks once, so that a commit into them needs no update of the metadata of
 * the filesystem that the slab is on. */
static int zero_journal(struct meta *meta)
{
    void *zeros = g_aligned_alloc0(1, MIB, SECTOR);
    int error = 0;

    for (uint64_t at = 0; !error && at < meta->super.current.journal_bytes; at += MIB)
        error = device_write(meta->slab.device, zeros, MIB, SECTOR + at);
    g_aligned_free(zeros);
    return error;
}

/* No old superblock may outlive the start of a format, since it would describe another layout. */
static int erase_superblocks(struct meta *meta)
{
    _Alignas(SECTOR) static const uint8_t zeros[SECTOR];
    int error = 0;

    for (int copy = 0; !error && copy < COPIES; copy++) {
        struct device *device = meta->super.devices[copy];
        error = device_write(device, zeros, SECTOR, 0) ?: device_sync(device);
    }
    return error;
}

static int lay_out(struct meta *meta)
{
    int error = erase_superblocks(meta) ?: meta_reserve(meta, meta->map.slot_count);
    error = error ?: zero_journal(meta) ?: device_sync_folder(meta->folder);
    return error ?: superblock_store(&meta->super, &meta->super.current);
}

int meta_format(const char *folder, const struct superblock *plan, struct problem *problem)
{
    struct superblocks super = {.current = *plan, .write_first = COPY_IN_SLAB};

    super.current.cache_id = plan->cache_id ?: random_number();
    super.current.round = random_number();
    super.current.checkpoint_bytes = super.current.checkpoint_checksum = 0;
    super.current.stopped_cleanly = true;

    device_folder_in_place(folder);
    struct meta *meta = meta_new(folder, &super, false);
    int error = open_devices(meta, problem);
    if (!error && (error = lay_out(meta)))
        problem_set(problem, error, "cannot make a cache of %s in %s: %s; %s",
                    size_format((uint64_t)plan->slots * plan->line_size).text, folder,
                    g_strerror(-error),
                    error == -ENOSPC ? "give a smaller size" : "check the cache's drive");
    meta_free(meta);
    return error;
}

static void mark_closed(struct meta *meta)
{
    meta_lock(meta);
    meta->failed = true;
    meta->closed = true;
    meta->overflowed = true;
    meta_unlock(meta);
    slab_shut(&meta->slab);
}

struct meta *meta_new_closed(const char *folder, const struct superblock *plan)
{
    struct superblocks super = {.current = *plan};

    super.current.cache_id = random_number();
    struct meta *meta = meta_new(folder, &super, false);
    mark_closed(meta);
    return meta;
}

void meta_close_files(struct meta *meta)
{
    pthread_mutex_lock(&meta->commit_lock);
    mark_closed(meta);
    close_devices(meta);
    pthread_mutex_unlock(&meta->commit_lock);
}

/* Finds the superblock again, and refuses it if another mount has used the cache meanwhile. */
static int find_own_cache(struct meta *meta, struct superblocks *found, bool *is_new,
                          struct problem *problem)
{
    const struct superblock *known = &meta->super.current;
    int error = superblock_find(meta->folder, found, problem);

    *is_new = error == -ENOENT && !*known->slab_path;
    if (*is_new)
        return meta_format(meta->folder, known, problem)
                   ?: superblock_find(meta->folder, found, problem);
    if (!error &&
        (found->current.cache_id != known->cache_id || found->current.sequence > known->sequence))
        return problem_set(
            problem, -EBUSY,
            "the cache in %s was used by another mount meanwhile; unmount and mount again",
            meta->folder);
    return error;
}

int meta_reopen_files(struct meta *meta, bool *is_new, struct problem *problem)
{
    struct superblocks found = {0};

    pthread_mutex_lock(&meta->commit_lock);
    int error = find_own_cache(meta, &found, is_new, problem);
    if (!error) {
        meta->super = found;
        error = open_devices(meta, problem);
    }
    if (error)
        close_devices(meta);
    meta->closed = error != 0;
    meta->slab.shut = error != 0;
    pthread_mutex_unlock(&meta->commit_lock);
    return error;
}
