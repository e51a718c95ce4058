#include "meta/superblock.h"

#include <errno.h>
#include <string.h>

#include "base/checksum.h"

union sector {
    struct superblock block;
    struct {
        uint8_t covered[SECTOR - sizeof(uint64_t)];
        uint64_t checksum;
    };
} __attribute__((aligned(SECTOR)));

char *superblock_slab_path(const char *folder, const struct superblock *block)
{
    return *block->slab_path ? g_strdup(block->slab_path) : g_build_filename(folder, "slab", NULL);
}

uint64_t superblock_lines_offset(const struct superblock *block)
{
    return SECTOR + block->journal_bytes;
}

uint64_t superblock_slab_bytes(const struct superblock *block)
{
    return superblock_lines_offset(block) + (uint64_t)block->slots * block->line_size;
}

static bool makes_sense(const struct superblock *block)
{
    uint32_t sectors = block->line_size / SECTOR;
    return block->line_size % SECTOR == 0 && sectors >= 1 && sectors <= MAX_LINE_SECTORS &&
           (sectors & (sectors - 1)) == 0 && block->slots > 0 && block->slots <= MAX_SLOTS &&
           block->journal_bytes && block->journal_bytes % SECTOR == 0 &&
           block->journal_bytes <= UINT32_MAX && block->checkpoint_bytes % SECTOR == 0 &&
           block->checkpoint_side <= 1 && memchr(block->slab_path, 0, sizeof block->slab_path);
}

/* Gives -ENOENT for a copy that is missing or damaged. Magic, version and checksum are at the same
 * offsets in every format, so a newer format is recognised, and gives -EPROTO. */
static int read_copy(const char *path, struct superblock *block)
{
    union sector sector;
    struct device *device;

    int error = device_open(path, DEVICE_READ_ONLY, &device);
    if (error)
        return error;
    error = device_read(device, &sector, SECTOR, 0);
    device_close(device);
    if (error)
        return error;
    if (memcmp(sector.block.magic, FORMAT_MAGIC, sizeof sector.block.magic) != 0 ||
        sector.checksum != checksum(sector.covered, sizeof sector.covered, 0))
        return -ENOENT;
    *block = sector.block;
    if (block->version > FORMAT_VERSION)
        return -EPROTO;
    return makes_sense(block) ? 0 : -ENOENT;
}

static int refuse(struct problem *problem, int error, const char *path,
                  const struct superblock *block)
{
    if (error == -EPROTO)
        return problem_set(problem, error,
                           "%s has the newer format %u, and this xcachefs knows up to %u; "
                           "upgrade xcachefs, or name another cache",
                           path, block->version, FORMAT_VERSION);
    return problem_set(problem, error, "cannot read %s: %s; check the cache's drive and rights",
                       path, g_strerror(-error));
}

int superblock_find(const char *folder, struct superblocks *super, struct problem *problem)
{
    struct superblock own = {0}, slab = {0};
    g_autofree char *own_path = g_build_filename(folder, "super", NULL);

    int own_error = read_copy(own_path, &own);
    if (own_error && own_error != -ENOENT)
        return refuse(problem, own_error, own_path, &own);
    if (own_error)
        own = (struct superblock){0};

    g_autofree char *slab_path = superblock_slab_path(folder, &own);
    int slab_error = read_copy(slab_path, &slab);
    if (slab_error && slab_error != -ENOENT)
        return refuse(problem, slab_error, slab_path, &slab);
    if (own_error && slab_error)
        return problem_set(problem, -ENOENT, "%s holds no xcachefs cache", folder);
    if (*own.slab_path && (slab_error || slab.cache_id != own.cache_id))
        return problem_set(problem, -ENODEV,
                           "%s is missing, or does not hold this cache's lines; attach that "
                           "device, or delete %s to start afresh",
                           slab_path, folder);

    bool slab_wins = own_error || (!slab_error && slab.sequence > own.sequence);
    super->current = slab_wins ? slab : own;
    super->write_first = slab_wins ? COPY_IN_FOLDER : COPY_IN_SLAB;
    super->in_doubt = own_error || slab_error || slab.sequence != own.sequence;
    return 0;
}

int superblock_store(struct superblocks *super, const struct superblock *next)
{
    union sector sector;

    memset(&sector, 0, sizeof sector);
    sector.block = *next;
    /* Opening a cache for writing stores its superblock first, which upgrades an older one. */
    sector.block.version = FORMAT_VERSION;
    sector.block.sequence = ++super->current.sequence;
    sector.checksum = checksum(sector.covered, sizeof sector.covered, 0);

    super->in_doubt = true;
    for (int written = 0; written < COPIES; written++) {
        struct device *device = super->devices[super->write_first];
        int error = device_write(device, &sector, SECTOR, 0) ?: device_sync(device);
        if (error)
            return error;
        super->write_first = !super->write_first;
    }
    super->current = sector.block;
    super->in_doubt = false;
    return 0;
}
