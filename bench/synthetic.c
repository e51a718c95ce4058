/*
 * Makes a full, aged cache in minutes, with the daemon's own code for names, map and journal.
 *
 *     synthetic fill CACHE BACKING SIZE LINE_SIZE FILES sparse|written
 *     synthetic crash CACHE
 *
 * `fill` makes FILES sparse files, as BACKING/THOUSAND/NUMBER, and caches them all as a mount in
 * `exclusive` would. A LINE_SIZE of 0 is the default. `crash` caches small files until the journal
 * is full, and ends without closing. Only a file's first MiB can be read from such a cache.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/admin/resize.h"
#include "cache/cache.h"
#include "cache/core.h"
#include "cache/lines/drop.h"
#include "cache/lines/lines.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"

enum { FILES_PER_FOLDER = 1000, LARGE_EVERY = 100, MEDIUM_EVERY = 10, MEDIUM_LINES = 4 };
enum { FILLED_PERCENT = 95, REUSED_ONE_IN = 3, BATCH_SHARE = 32 };
/* As in store.c. */
#define BATCH_BYTES (32 * MIB)
/* Files that have lines but no name get ids from here on. */
#define FIRST_FORMER_FILE (UINT64_C(1) << 32)

struct synthetic {
    struct cache *cache;
    struct meta *meta;
    uint64_t line_size;
    GRand *chance;
    uint32_t large_lines; /* on average */
    GArray *former;       /* the keys of the files that fill the cache at first */
    bool commits;
};

static struct problem problem;

static void insist(int error, const char *what)
{
    if (!error)
        return;
    (void)fprintf(stderr, "synthetic: %s: %s\n", what,
                  *problem.text ? problem.text : g_strerror(abs(error)));
    exit(EXIT_FAILURE);
}

static void write_zeros(struct device *device, uint64_t from, uint64_t end)
{
    void *zeros = g_aligned_alloc0(8, MIB, SECTOR);

    for (uint64_t at = from; at < end; at += 8 * MIB)
        insist(device_write(device, zeros, MIN(8 * MIB, end - at), at), "cannot fill the cache");
    g_aligned_free(zeros);
}

/* Formats a small slab and stretches it, since a format would set all of its space aside. */
static void format(const char *folder, const struct superblock *plan, bool sparse)
{
    struct superblock super = *plan;
    struct meta *meta;

    super.slots = 1;
    insist(meta_format(folder, &super, &problem) ?: meta_open(folder, false, &meta, &problem),
           folder);
    super = meta->super.current;
    super.slots = plan->slots;
    insist(device_truncate(meta->slab.device, superblock_slab_bytes(&super)), "cannot grow a slab");
    if (!sparse)
        write_zeros(meta->slab.device, meta->slab.lines_offset, superblock_slab_bytes(&super));
    write_zeros(meta->slab.sums, 0, (uint64_t)super.slots * meta->line_sectors * sizeof(uint64_t));
    insist(superblock_store(&meta->super, &super), folder);
    meta_free(meta);
}

static struct synthetic open_cache(const char *folder)
{
    struct synthetic synthetic = {.chance = g_rand_new_with_seed(1),
                                  .former = g_array_new(FALSE, FALSE, sizeof(uint64_t))};
    struct geometry geometry;

    insist(cache_peek(folder, &geometry, &problem)
               ?: cache_open(folder, &geometry, &synthetic.cache, &problem),
           folder);
    synthetic.meta = synthetic.cache->meta;
    synthetic.line_size = geometry.line_size;
    return synthetic;
}

/* Nine in ten take one line. One in a hundred is large, and those take what the others leave. */
static uint64_t size_of_file(struct synthetic *synthetic, uint64_t number)
{
    double lines = number % LARGE_EVERY == 0    ? 2.0 * synthetic->large_lines
                   : number % MEDIUM_EVERY == 0 ? MEDIUM_LINES
                                                : 1;
    return 1 + (uint64_t)(g_rand_double(synthetic->chance) * lines * synthetic->line_size);
}

/* Former files go in random order, which leaves the free space in pieces. */
static void free_some(struct synthetic *synthetic)
{
    GArray *former = synthetic->former;

    if (!former->len) {
        lines_evict(synthetic->cache, PARTITION_DEFAULT, false);
        return;
    }
    guint index = g_rand_int_range(synthetic->chance, 0, (gint32)former->len);
    lines_drop(synthetic->cache, NULL, g_array_index(former, uint64_t, index), WHOLE_FILE,
               DROP_ALL);
    g_array_remove_index_fast(former, index);
}

static void make_room(struct synthetic *synthetic, uint32_t lines)
{
    struct space *space = &synthetic->meta->space;
    uint32_t batch = MIN(space->limit / BATCH_SHARE, BATCH_BYTES / synthetic->line_size);

    if (space->free >= lines)
        return;
    while (space->free + space->freed.count < lines + batch)
        free_some(synthetic);
    if (synthetic->commits) {
        insist(meta_commit_all(synthetic->meta), "cannot commit");
    } else {
        space_begin_commit(space);
        space_end_commit(space);
    }
}

/* Maps up to a MiB of a file. There is one thread, so it takes no lock. */
static void map_span(struct synthetic *synthetic, struct span *span)
{
    uint32_t per_line = synthetic->meta->line_sectors, slots[MAX_SPAN];
    uint32_t lines = round_up(span->count, per_line) / per_line;

    make_room(synthetic, lines);
    space_take(&synthetic->meta->space, slots, lines);
    for (uint32_t line = 0; line < lines; line++) {
        uint32_t sectors = MIN(per_line, span->count - line * per_line);
        struct slot content = {.key = span->key,
                               .line = span->first / per_line + line,
                               .valid = (1U << MIN(sectors, MAX_LINE_SECTORS)) - 1};
        lines_map(synthetic->cache, NULL, slots[line], &content, false);
        for (uint32_t sector = 0; span->data && sector < sectors; sector++)
            span->where[line * per_line + sector] = (uint64_t)slots[line] * per_line + sector;
    }
}

static void store_sums(struct synthetic *synthetic, struct span *span)
{
    span_compute_sums(span);
    for (size_t index = 0, run; index < span->count; index += run) {
        run = span_run(span, index);
        insist(slab_write_sums(&synthetic->meta->slab, span->where[index], span->sums + index, run),
               "cannot write checksums");
    }
    meta_log_sums(synthetic->meta, span);
}

static void cache_file(struct synthetic *synthetic, uint64_t key, uint64_t size, bool with_sums)
{
    static uint8_t zeros[MAX_REQUEST_SECTORS * SECTOR];
    static struct span span;
    uint64_t sectors = round_up(size, SECTOR) / SECTOR;

    span.key = key;
    for (span.first = 0; span.first < sectors; span.first += span.count) {
        span.count = MIN(MAX_REQUEST_SECTORS, sectors - span.first);
        span.data = with_sums && span.first == 0 ? zeros : NULL;
        map_span(synthetic, &span);
        if (span.data)
            store_sums(synthetic, &span);
    }
}

static void cache_former_files(struct synthetic *synthetic)
{
    for (uint64_t number = 0; synthetic->meta->space.free; number++) {
        uint64_t key = key_make(FIRST_FORMER_FILE + number, 0);
        uint64_t size = size_of_file(synthetic, number);
        cache_file(synthetic, key, MIN(size, synthetic->meta->space.free * synthetic->line_size),
                   false);
        g_array_append_val(synthetic->former, key);
    }
}

static void make_file(const char *path, uint64_t size)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0644);
    insist(fd < 0 || ftruncate(fd, (off_t)size) || close(fd) ? errno : 0, path);
}

static void cache_named_file(struct synthetic *synthetic, struct node *folder, const char *name)
{
    const struct map *map = &synthetic->meta->map;
    AUTO_NODE file = NULL;

    insist(name_look_up(folder, name, &file), name);
    uint64_t key = node_key(file);
    cache_file(synthetic, key, node_size(file), true);
    if (g_rand_int_range(synthetic->chance, 0, REUSED_ONE_IN))
        return;
    for (uint32_t slot = map_first_of(map, key); slot != NO_SLOT; slot = map_next_of(map, slot))
        evictor_touch(synthetic->cache->evictor, slot);
}

static void cache_folder(struct synthetic *synthetic, struct core *core, uint64_t first,
                         uint64_t end)
{
    g_autofree char *name = g_strdup_printf("%" G_GUINT64_FORMAT, first / FILES_PER_FOLDER);
    g_autofree char *path = g_build_filename(core_path(core), name, NULL);
    g_autoptr(GPtrArray) files = g_ptr_array_new_with_free_func(g_free);
    AUTO_NODE folder = NULL;

    insist(mkdir(path, 0755) ? errno : 0, path);
    for (uint64_t number = first; number < end; number++) {
        char *file = g_strdup_printf("%s/%" G_GUINT64_FORMAT, path, number);
        make_file(file, size_of_file(synthetic, number));
        g_ptr_array_add(files, file);
    }
    insist(name_ask(core->root, name, &folder) ?: directory_list(folder), path);
    for (guint index = 0; index < files->len; index++)
        cache_named_file(synthetic, folder, strrchr(files->pdata[index], '/') + 1);
}

static void fill(const char *folder, const char *backing, const struct superblock *plan,
                 uint64_t files, bool sparse)
{
    double small_lines = 0.9 + 0.09 * (MEDIUM_LINES + 1) / 2;
    double spare_lines = plan->slots / 100.0 * FILLED_PERCENT - small_lines * files;
    struct core_settings settings = DEFAULT_CORE_SETTINGS;
    struct core *core = NULL;

    if (spare_lines * LARGE_EVERY < files)
        insist(problem_set(&problem, -ENOSPC, "so many files do not fit that size"), folder);
    format(folder, plan, sparse);
    struct synthetic synthetic = open_cache(folder);
    synthetic.large_lines = spare_lines * LARGE_EVERY / files;
    cache_former_files(&synthetic);

    settings.coherence = COHERENCE_EXCLUSIVE;
    insist(core_open(synthetic.cache, backing, &settings, false, &core, &problem), backing);
    for (uint64_t first = 0; first < files; first += FILES_PER_FOLDER)
        cache_folder(&synthetic, core, first, MIN(files, first + FILES_PER_FOLDER));
    core_close(core);
    insist(cache_close(synthetic.cache), folder);
}

/* Small files put the most records into a journal. */
static void crash(const char *folder)
{
    struct synthetic synthetic = open_cache(folder);
    struct meta *meta = synthetic.meta;
    uint64_t nearly_full = meta->super.current.journal_bytes - MIB / 2;

    synthetic.commits = true;
    insist(meta_checkpoint(meta, &(struct checkpoint_plan){0}), folder);
    for (uint64_t id = synthetic.cache->tree.next_id; meta->journal_used < nearly_full; id++) {
        cache_file(&synthetic, key_make(id, 0), size_of_file(&synthetic, 1), true);
        if (keyset_payload(&meta->pending) > MIB / 4)
            insist(meta_commit_all(meta), "cannot commit");
    }
}

int main(int argc, char **argv)
{
    uint64_t size, line_size, files;

    if (argc == 3 && g_str_equal(argv[1], "crash")) {
        crash(argv[2]);
    } else if (argc == 8 && g_str_equal(argv[1], "fill") && size_parse(argv[4], &size) &&
               size >= CACHE_MIN_SIZE && size_parse(argv[5], &line_size) &&
               g_ascii_string_to_unsigned(argv[6], 10, 1, UINT32_MAX, &files, NULL)) {
        struct superblock plan = meta_plan(size, line_size, NULL);
        fill(argv[2], argv[3], &plan, files, g_str_equal(argv[7], "sparse"));
    } else {
        (void)fputs("usage: synthetic fill CACHE BACKING SIZE LINE_SIZE FILES sparse|written\n"
                    "       synthetic crash CACHE\nSIZE is at least 16M.\n",
                    stderr);
        return 2;
    }
    return 0;
}
