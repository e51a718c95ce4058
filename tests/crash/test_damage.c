/* Damage to an idle cache's files. DAMAGE_ROUNDS says how much, and DAMAGE_SEED which. */
#include <fcntl.h>
#include <inttypes.h>

#include "base/checksum.h"
#include "cache/admin/invariants.h"
#include "cache/cache.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/node/node.h"
#include "workload.h"

struct trial {
    const char *name;
    bool flushed;
    bool forged; /* the checksums are made to fit */
};

static char *drive_path(const struct model *model, const char *name)
{
    return g_build_filename(model->host.folder, name, NULL);
}

static void spoil(struct model *model, uint8_t *data, size_t length)
{
    size_t at = model_random(model, length), run = 1 + model_random(model, 8);

    if (model_random(model, 2))
        data[at] ^= 1U << model_random(model, 8);
    else
        memset(data + at, model_random(model, 2) ? UINT8_MAX : 0, MIN(run, length - at));
}

static void cut_short(struct model *model, const char *path)
{
    uint64_t size = model_random(model, 1 + (sim_drive_size(path) >> model_random(model, 10)));
    struct device *device;

    g_assert_cmpint(device_open(path, 0, &device), ==, 0);
    g_assert_cmpint(device_truncate(device, size) ?: device_sync(device), ==, 0);
    device_close(device);
}

static bool is_set(const struct set_header *header)
{
    return (header->magic == SET_JOURNAL || header->magic == SET_CHECKPOINT) && header->length &&
           header->length <= SECTOR - sizeof *header;
}

static void forge(struct model *model, uint8_t *sector)
{
    struct set_header *header = (struct set_header *)sector;
    struct superblock *block = (struct superblock *)sector;
    size_t sum = sizeof header->checksum;

    if (is_set(header)) {
        spoil(model, sector + sizeof *header, header->length);
        header->checksum = checksum(sector + sum, sizeof *header - sum + header->length, 0);
    } else if (memcmp(block->magic, FORMAT_MAGIC, sizeof block->magic) == 0) {
        spoil(model, sector, offsetof(struct superblock, slab_path));
        /* More of these would be a sound cache, too large for a test. */
        block->slots %= 1 << 16;
        block->journal_bytes %= 1 << 24;
        uint64_t whole = checksum(sector, SECTOR - sum, 0);
        memcpy(sector + SECTOR - sum, &whole, sum);
    }
}

static void damage_a_file(struct model *model, const struct trial *trial)
{
    static const char *const FILES[] = {"slab", "slab",         "slab",        "super",
                                        "sums", "checkpoint.0", "checkpoint.1"};
    enum { SECTORS_IN_USE = 48, BYTES_IN_USE = 512 };
    const char *name = FILES[model_random(model, G_N_ELEMENTS(FILES))];
    g_autofree char *path = drive_path(model, name);
    _Alignas(uint64_t) uint8_t sector[SECTOR];
    int64_t sectors = sim_drive_size(path) / (int64_t)SECTOR;
    uint32_t how = model_random(model, 8);

    if (sectors <= 0)
        return;
    uint64_t offset =
        model_random(model, MIN(sectors, 1 + model_random(model, SECTORS_IN_USE))) * SECTOR;
    model_trace(model, "damage %s at %" PRIu64 ", way %" PRIu32, name, offset, how);
    sim_drive_peek(path, sector, SECTOR, offset);
    if (trial->forged)
        forge(model, sector);
    else if (how == 0)
        fill_randomly(model->random, sector, SECTOR);
    else
        spoil(model, sector, BYTES_IN_USE);
    sim_drive_poke(path, sector, SECTOR, offset);
    if (!trial->forged && how == 1)
        cut_short(model, path);
    else if (!trial->forged && how == 2)
        sim_drive_remove(path);
}

static void leave_a_cache(struct model *model, const struct trial *trial)
{
    model->host.slot_limit = 24;
    g_assert_cmpint(host_format_small(&model->host), ==, 0);
    g_assert_true(model_mount(model));
    workload_run(model, 30);
    if (trial->flushed) {
        model_flush(model);
        model_check_mount(model);
        cache_tick(model->host.cache);
    }
    if (model_random(model, 3) == 0)
        model_unmount(model);
    sim_kill();
    model_restart(model, NAMES_KEPT);
}

/* Unflushed data may be lost, but nothing is made up, except by a record that passes for ours. */
static void read_what_is_left(struct model *model, const struct trial *trial)
{
    for (guint index = 0; index < model->files->len; index++) {
        const struct file *file = model->files->pdata[index];
        g_autoptr(GBytes) seen = NULL;
        struct node *node;
        if (!file->path || host_open(&model->host, file->path, O_RDONLY, &node))
            continue;
        host_read_all(node, &seen);
        host_close(node, O_RDONLY);
        g_autofree char *fault =
            seen && !trial->forged ? history_judge(&file->history, VIEW_DAMAGED, seen) : NULL;
        if (fault)
            model_fail(model, "%s: %s", file->path, fault);
    }
    core_flush(model->host.core, "", NULL);
    const char *fault = cache_check(model->host.cache);
    if (fault)
        model_fail(model, "%s", fault);
}

static void test_damage(const void *argument)
{
    const struct trial *trial = argument;
    uint32_t first = setting_or("DAMAGE_SEED", 1), rounds = setting_or("DAMAGE_ROUNDS", 150);
    unsigned noticed = 0;

    for (uint32_t seed = first; seed - first < rounds; seed++) {
        struct model model;
        model_init(&model, seed, quirks_or(0));
        leave_a_cache(&model, trial);
        for (unsigned left = 1 + model_random(&model, 8); left; left--)
            damage_a_file(&model, trial);
        model.conflicts_excused = true;
        int refusal = host_mount(&model.host);
        noticed += !refusal && model.host.cache->damaged;
        if (refusal && !trial->forged)
            model_fail(&model, "mounting: %s", g_strerror(-refusal));
        else if (!refusal)
            read_what_is_left(&model, trial);
        if (!refusal && trial->flushed && !trial->forged)
            model_check_mount(&model);
        if (model.fault)
            g_test_message("seed %" PRIu32 ": %s", seed, model.fault);
        model_assert_sound(&model);
        model_destroy(&model);
    }
    g_test_message("%u of %" PRIu32 " caches were loaded as damaged", noticed, rounds);
    g_assert_true(noticed || rounds < 100);
}

int main(int argc, char **argv)
{
    static const struct trial TRIALS[] = {
        {"/damage/to_a_flushed_cache_costs_nothing", .flushed = true},
        {"/damage/to_a_dirty_cache_makes_nothing_up", .flushed = false},
        {"/damage/with_sound_checksums_is_survived", .forged = true},
    };

    g_test_init(&argc, &argv, NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(TRIALS); index++)
        g_test_add_data_func(TRIALS[index].name, &TRIALS[index], test_damage);
    return g_test_run();
}
