/* Seeded operations have the same outcomes in the mount as in a plain folder on that backing.
 * TWIN_SEED=N picks other operations. */
#include <sys/mman.h>

#include "base/checksum.h"
#include "site.h"

enum { STEPS = 150, NAMES = 6, SPAN = 200 * 1024 };

/* Paths are relative: each step runs once in either folder. */
struct move {
    const char *name, *other;
    size_t offset, length;
    const char *data;
};

/* Each returns a digest of what it saw, or -1 with errno set. */
static long overwrite(int fd, const struct move *move)
{
    return pwrite(fd, move->data, move->length, move->offset);
}

static long append(int fd, const struct move *move)
{
    return write(fd, move->data, move->length);
}

static long overwrite_and_sync(int fd, const struct move *move)
{
    return overwrite(fd, move) < 0 ? -1 : fsync(fd);
}

static long resize(int fd, const struct move *move)
{
    return ftruncate(fd, move->offset);
}

static long punch(int fd, const struct move *move)
{
    return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, move->offset, move->length);
}

static long store_in_mapping(int fd, const struct move *move)
{
    size_t size = move->offset + move->length;
    must(ftruncate(fd, size));
    char *view = mmap(NULL, size, PROT_WRITE, MAP_SHARED, fd, 0);
    if (view == MAP_FAILED)
        return -1;
    memcpy(view + move->offset, move->data, move->length);
    must(msync(view, size, MS_SYNC));
    return munmap(view, size);
}

static long digest(int fd, const struct move *move)
{
    static char seen[SPAN];
    drop_pages(fd);
    long got = pread(fd, seen, sizeof seen, move->offset / 2);
    return got < 0 ? got : (long)(checksum(seen, got, 0) >> 1);
}

static const struct {
    int flags;
    long (*run)(int fd, const struct move *move);
} ON_CONTENTS[] = {
    {O_WRONLY | O_CREAT, overwrite},
    {O_WRONLY | O_CREAT | O_TRUNC, overwrite},
    {O_WRONLY | O_CREAT | O_EXCL, overwrite},
    {O_WRONLY | O_CREAT | O_APPEND, append},
    {O_RDWR | O_CREAT, overwrite_and_sync},
    {O_WRONLY, resize},
    {O_WRONLY, punch},
    {O_RDWR, store_in_mapping},
    {O_RDONLY, digest},
    {O_RDONLY, digest},
    {O_RDWR, digest},
};

enum { RENAME, UNLINK, CHMOD, STAT, MOVE_FOLDER, ON_NAMES };

static long make_move(unsigned kind, const struct move *move)
{
    struct stat found;
    switch (kind) {
    case RENAME:
        /* Between two mounts, the kernel says EXDEV before it looks for the name. */
        return stat(move->name, &found) ?: rename(move->name, move->other);
    case UNLINK:
        return unlink(move->name);
    case CHMOD:
        return chmod(move->name, move->offset % 2 ? 0600 : 0664);
    case STAT:
        return stat(move->name, &found) ?: found.st_size << 16 | found.st_mode;
    case MOVE_FOLDER:
        return rename("left", "spare") ?: rename("right", "left") ?: rename("spare", "right");
    default:
        break;
    }
    int fd = open(move->name, ON_CONTENTS[kind - ON_NAMES].flags, 0644);
    if (fd < 0)
        return fd;
    long result = ON_CONTENTS[kind - ON_NAMES].run(fd, move);
    int error = errno;
    must(close(fd));
    errno = error;
    return result;
}

static const char *outcome_in(const char *folder, const char *const names[NAMES], uint64_t step)
{
    uint64_t dice = scramble(step), more = scramble(dice);
    g_autofree char *data = noise(SPAN / 2, step);
    struct move move = {names[dice % NAMES], names[more % NAMES], (dice >> 8) % SPAN,
                        (more >> 8) % (SPAN / 2) + 1, data};
    unsigned kind = (dice >> 40) % (ON_NAMES + G_N_ELEMENTS(ON_CONTENTS));
    if (kind == MOVE_FOLDER && !site_renames_folders())
        kind = RENAME;

    must(chdir(folder));
    long result = make_move(kind, &move);
    const char *outcome = result < 0 ? g_strerror(errno) : text("%ld", result);
    must(chdir(rig.top));
    return text("step %" G_GUINT64_FORMAT ", kind %u on %s: %s", step, kind, move.name, outcome);
}

static void run_twins(const char *options, const char *const names[NAMES])
{
    site_mount(options);
    uint64_t first = g_str_hash(options) + number(g_getenv("TWIN_SEED") ?: "0") * STEPS;
    for (uint64_t step = first; step < first + STEPS; step++) {
        g_assert_cmpstr(outcome_in("mnt", names, step), ==, outcome_in("plain", names, step));
        if (step == first + STEPS / 2)
            rig_remount();
    }
    site_settle_as_plain();
}

SCENARIO(programs_cannot_tell, "mode=wt", "mode=wb,writeback_delay=0", LAZY)
{
    site_furnish();
    run_twins(variant,
              (const char *[]){"one", "two", "left/one", "left/a", "right/a", "third/one"});
}

SCENARIO(programs_cannot_tell_by_any_spelling, "mode=wt", "mode=wb,writeback_delay=0",
         LAZY ",coherence=exclusive")
{
    site_furnish();
    site_require("cd third; echo text >Probe; rm PROBE; same $(ls | wc -l) 0");
    sh("mkdir {back,plain}/third/Sub");
    run_twins(variant, (const char *[]){"third/one", "third/ONE", "third/One", "third/Sub/two",
                                        "third/SUB/two", "third/sub/TWO"});
}
