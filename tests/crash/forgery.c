#include "forgery.h"

#include <fcntl.h>

#include "base/checksum.h"
#include "base/size.h"
#include "cache/admin/invariants.h"
#include "cache/admin/verify.h"
#include "cache/cache.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/copy_out.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/engine/truncate.h"
#include "cache/names/rename.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "fs/control/conflicts.h"
#include "fs/control/request.h"
#include "fs/control/warm.h"

enum { LINE_SIZE = 64 * 1024, FILE_SECTORS = 20, MOST_SETS = 16 };

static const char *const FILES[] = {"clean", "a/dirty", "a/b/contested", "a/moving", "a/b/moved",
                                    "late",  "cut"};

static void scribble(struct host *host, const char *path, uint64_t sector)
{
    _Alignas(SECTOR) static const uint8_t data[2 * SECTOR] = {'d'};
    struct node *node;

    if (host_open(host, path, O_RDWR, &node))
        return;
    file_write(&(struct write){
        .node = node, .offset = sector * SECTOR + 1, .length = sizeof data, .data = data});
    file_sync(node);
    host_close(node, O_RDWR);
}

static void read_file(struct host *host, const char *path)
{
    g_autoptr(GBytes) contents = NULL;
    struct node *node;

    if (host_open(host, path, O_RDONLY, &node))
        return;
    host_read_all(node, &contents);
    host_close(node, O_RDONLY);
}

static void shorten(struct host *host, const char *path)
{
    struct node *node;

    g_assert_cmpint(host_open(host, path, O_RDWR, &node), ==, 0);
    g_assert_cmpint(file_truncate(node, SECTOR + 1) ?: file_sync(node), ==, 0);
    host_close(node, O_RDWR);
}

static void move(struct host *host, const char *from, const char *to)
{
    struct name old = {0}, new = {0};

    if (host_name(host, from, &old) == 0 && host_name(host, to, &new) == 0)
        name_rename(old, new, 0);
    node_unref(old.directory);
    node_unref(new.directory);
}

static void set_scene(struct host *host, bool stopped)
{
    static const char data[FILE_SECTORS * SECTOR] = {'o'};
    struct problem problem;

    host_init(host, 1, LINE_SIZE);
    host->settings.mode = MODE_WB;
    for (size_t index = 0; index < G_N_ELEMENTS(FILES); index++)
        sim_put(BACKING, FILES[index], data, sizeof data);
    g_assert_cmpint(host_format_small(host) ?: host_mount(host), ==, 0);
    g_assert_cmpint(
        control_pin(&(struct control_request){host->core, "clean", .problem = &problem}), ==, 0);
    scribble(host, "a/dirty", 15);
    scribble(host, "a/b/contested", 0);
    sim_put(BACKING, "a/b/contested", data, SECTOR);
    g_assert_cmpint(core_flush(host->core, "a/b", NULL), <, 0);
    g_assert_cmpint(meta_checkpoint(host->cache->meta, &(struct checkpoint_plan){0}), ==, 0);
    scribble(host, "late", FILE_SECTORS);
    shorten(host, "cut");
    scribble(host, "a/moving", 3);
    move(host, "a/moving", "a/b/new");
    if (!stopped)
        sim_kill();
    host_restart(host, NAMES_KEPT);
}

static char *path_in(const struct host *host, const char *name)
{
    return g_build_filename(host->folder, name, NULL);
}

static char *checkpoint_path(const struct host *host, const struct superblock *block)
{
    return path_in(host, block->checkpoint_side & 1 ? "checkpoint.1" : "checkpoint.0");
}

static struct superblock superblock_of(const struct host *host)
{
    g_autofree char *path = path_in(host, "super");
    struct superblock block;

    sim_drive_peek(path, &block, sizeof block, 0);
    return block;
}

static void copy_sets(const char *path, struct set_reader reader, GByteArray *bytes)
{
    g_assert_cmpint(device_open(path, DEVICE_READ_ONLY, &reader.device), ==, 0);
    while (reader.offset < reader.end) {
        const struct set_header *header = set_reader_next(&reader);
        if (!header)
            continue;
        struct forged_set set = {reader.magic == SET_JOURNAL, header->length};
        g_byte_array_append(bytes, (const uint8_t *)&set, sizeof set);
        g_byte_array_append(bytes, (const uint8_t *)(header + 1), set.length);
    }
    keyset_free(&reader.window);
    device_close(reader.device);
}

GByteArray *forgery_original(bool stopped)
{
    GByteArray *bytes = g_byte_array_new();
    struct forgery forgery = {0};
    struct host host;

    set_scene(&host, stopped);
    struct superblock block = superblock_of(&host);
    g_autofree char *checkpoint = checkpoint_path(&host, &block);
    g_autofree char *slab = path_in(&host, "slab");
    memcpy(forgery.superblock, &block, sizeof forgery.superblock);
    g_byte_array_append(bytes, (const uint8_t *)&forgery, sizeof forgery);
    copy_sets(checkpoint,
              (struct set_reader){
                  .end = block.checkpoint_bytes, .magic = SET_CHECKPOINT, .round = block.round},
              bytes);
    copy_sets(slab,
              (struct set_reader){.offset = SECTOR,
                                  .end = SECTOR + block.journal_bytes,
                                  .magic = SET_JOURNAL,
                                  .round = block.round},
              bytes);
    host_destroy(&host);
    return bytes;
}

/* Sets the checkpoint's length and checksum in `block`. */
static void plant_sets(const struct host *host, struct superblock *block, const uint8_t *at,
                       const uint8_t *end)
{
    g_autofree char *checkpoint = checkpoint_path(host, block);
    g_autofree char *slab = path_in(host, "slab");
    uint64_t journal_at = SECTOR, sequences[2] = {0};
    struct forged_set forged;

    block->checkpoint_bytes = block->checkpoint_checksum = 0;
    for (int left = MOST_SETS; left && end - at >= (ssize_t)(sizeof forged + sizeof(uint32_t));
         left--) {
        struct keyset set = {0};
        memcpy(&forged, at, sizeof forged);
        at += sizeof forged;
        size_t length = CLAMP(forged.length, sizeof(uint32_t), (size_t)(end - at));
        /* The bytes take the place of the first record's type and length too. */
        memcpy(keyset_add(&set, RECORD_NOTE, length - sizeof(uint32_t)) - sizeof(uint32_t), at,
               length);
        at += length;

        bool in_journal = forged.in_journal & 1;
        uint64_t *offset = in_journal ? &journal_at : &block->checkpoint_bytes;
        size_t sealed = keyset_seal(&set, in_journal ? SET_JOURNAL : SET_CHECKPOINT, block->round,
                                    sequences[in_journal]++);
        sim_drive_poke(in_journal ? slab : checkpoint, set.bytes, sealed, *offset);
        *offset += sealed;
        if (!in_journal)
            block->checkpoint_checksum =
                scramble(block->checkpoint_checksum) + keyset_header(&set)->checksum;
        keyset_free(&set);
    }
}

static void plant_superblock(const struct host *host, const char *name,
                             const struct superblock *block)
{
    g_autofree char *path = path_in(host, name);
    uint8_t sector[SECTOR] = {0};

    memcpy(sector, block, sizeof *block);
    uint64_t sum = checksum(sector, SECTOR - sizeof sum, 0);
    memcpy(sector + SECTOR - sizeof sum, &sum, sizeof sum);
    sim_drive_poke(path, sector, SECTOR, 0);
}

void forgery_set_version(const struct host *host, uint32_t version)
{
    struct superblock block = superblock_of(host);

    block.version = version;
    plant_superblock(host, "super", &block);
    plant_superblock(host, "slab", &block);
}

static int ignore_name(G_GNUC_UNUSED void *unused, G_GNUC_UNUSED const char *path)
{
    return 0;
}

static int ignore_data(G_GNUC_UNUSED void *unused, G_GNUC_UNUSED uint64_t offset,
                       G_GNUC_UNUSED const uint8_t *data, G_GNUC_UNUSED size_t length)
{
    return 0;
}

static int ignore_end(G_GNUC_UNUSED void *unused, G_GNUC_UNUSED const struct rescued *file)
{
    return 0;
}

static void use_idle(struct host *host)
{
    struct problem problem;
    struct cache *cache;

    if (cache_open(host->folder, NULL, &cache, &problem))
        return;
    cache_verify(cache, NULL, &problem);
    cache_recover(cache, &(struct recipient){ignore_name, ignore_data, ignore_end, NULL}, NULL,
                  &problem);
    cache_close(cache);
}

static void use_mounted(struct host *host)
{
    struct problem problem;

    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
    for (size_t index = 0; index < G_N_ELEMENTS(FILES); index++) {
        read_file(host, FILES[index]);
        scribble(host, FILES[index], index);
    }
    move(host, "a", "z");
    control_resolve(&(struct control_request){host->core, "", .problem = &problem}, false);
    cache_tick(host->cache);
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);

    /* Whatever it was loaded from, what it writes itself is sound. */
    host_restart(host, NAMES_KEPT);
    g_assert_cmpint(host_mount(host), ==, 0);
    g_assert_false(host->cache->damaged);
    g_assert_cmpstr(cache_check(host->cache), ==, NULL);
}

void forgery_try(const uint8_t *bytes, size_t length)
{
    struct superblock block = {0};
    struct forgery forgery;
    struct host host;

    if (length < sizeof forgery)
        return;
    memcpy(&forgery, bytes, sizeof forgery);
    memcpy(&block, forgery.superblock, sizeof forgery.superblock);
    /* Between these and what the format allows lie sound caches, too large for a test. */
    if ((block.slots > 1 << 13 && block.slots <= MAX_SLOTS) ||
        (block.journal_bytes > 4 * MIB && block.journal_bytes <= UINT32_MAX))
        return;

    set_scene(&host, block.stopped_cleanly);
    struct superblock fitted = block;
    plant_sets(&host, &fitted, bytes + sizeof forgery, bytes + length);
    const struct superblock *chosen = forgery.options & FORGE_CHECKPOINT_EXTENT ? &block : &fitted;
    plant_superblock(&host, "super", chosen);
    if (!(forgery.options & FORGE_ONE_COPY))
        plant_superblock(&host, "slab", chosen);
    if (forgery.options & FORGE_WITHOUT_NAMES)
        names_erase(host.folder);
    if (forgery.options & FORGE_IDLE)
        use_idle(&host);
    host.geometry.line_size = 0;
    if (host_mount(&host) == 0)
        use_mounted(&host);
    host_destroy(&host);
}
