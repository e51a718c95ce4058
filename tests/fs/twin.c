/* The same seeded operations in the mount and in a plain directory have the same outcomes. */
#include <sys/mman.h>

#include "base/checksum.h"
#include "rig.h"

enum { HELD = 3, STEPS = 300, MAX_OFFSET = 600 * 1024, MAX_LENGTH = 150 * 1024 };

static const char *const FILES[] = {"a", "b", "c", "d/a", "d/b", "e/a", "e/b", "d/a/a"};
static const char *const FOLDERS[] = {"d", "e", "d/a"};

/* One side of the comparison. */
struct side {
    const char *root;
    int held[HELD];
};

/* All that chance decides about one step. */
struct step {
    const char *file, *other_file, *folder, *other_folder;
    size_t offset, length;
    uint32_t seed;
    int *held;
};

/* Each returns a digest of what it saw, or -1 with errno set. */
static long do_write(int fd, const struct step *step)
{
    g_autofree char *data = noise(step->length, step->seed);
    return pwrite(fd, data, step->length, step->offset);
}

static long do_read(int fd, const struct step *step)
{
    g_autofree char *data = g_malloc(step->length);
    drop_pages(fd);
    long got = pread(fd, data, step->length, step->offset);
    return got < 0 ? got : (long)(checksum(data, got, lseek(fd, 0, SEEK_END)) >> 1);
}

static long do_truncate(int fd, const struct step *step)
{
    return ftruncate(fd, step->offset);
}

static long do_punch(int fd, const struct step *step)
{
    return fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, step->offset, step->length);
}

static long do_fsync(int fd, const struct step *step)
{
    return step->seed % 4 ? 0 : fsync(fd);
}

static long do_mmap(int fd, const struct step *step)
{
    size_t size = must(lseek(fd, 0, SEEK_END));
    if (size < step->offset + step->length)
        return 0;
    char *view = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    g_assert_true(view != MAP_FAILED);
    memset(view + step->offset, (int)step->seed, step->length);
    return munmap(view, size);
}

static long on_contents(int fd, const struct step *step)
{
    static long (*const actions[])(int, const struct step *) = {
        do_write, do_write, do_write, do_read, do_read, do_truncate, do_punch, do_mmap, do_fsync};
    return actions[scramble(step->seed) % G_N_ELEMENTS(actions)](fd, step);
}

static long with_file(const struct step *step, int flags, long (*action)(int, const struct step *))
{
    int fd = open(step->file, flags | O_CREAT, 0644);
    if (fd < 0)
        return fd;
    long result = must(action(fd, step));
    must(close(fd));
    return result;
}

static long hold(const struct step *step)
{
    if (*step->held)
        must(close(*step->held));
    *step->held = 0;
    int fd = open(step->file, O_RDWR);
    *step->held = MAX(fd, 0);
    return MIN(fd, 0);
}

static long describe(const char *path)
{
    struct stat found;
    if (stat(path, &found))
        return -1;
    return (S_ISREG(found.st_mode) ? found.st_size << 24 : 0) | found.st_nlink << 16 |
           found.st_mode;
}

static long list(const char *folder)
{
    if (access(text("%s/", folder), F_OK))
        return -1;
    GPtrArray *names = list_names(folder);
    g_ptr_array_add(names, NULL);
    return g_str_hash(g_strjoinv("/", (char **)names->pdata));
}

static long act(unsigned action, const struct step *step)
{
    switch (action) {
    case 0:
        return rename(step->file, step->other_file);
    case 1:
        return renameat2(AT_FDCWD, step->file, AT_FDCWD, step->other_file, RENAME_EXCHANGE);
    case 2:
        return link(step->file, step->other_file);
    case 3:
        return unlink(step->file);
    case 4:
        return mkdir(step->folder, 0755);
    case 5:
        return rmdir(step->folder);
    case 6:
        return rename(step->folder, step->other_folder);
    case 7:
        return list(step->folder);
    case 8:
        return chmod(step->file, step->seed % 2 ? 0700 : 0755);
    case 9:
        return describe(step->file);
    case 10:
        return with_file(step, O_WRONLY | (step->seed % 2 ? O_APPEND : O_TRUNC), do_write);
    case 11:
        return hold(step);
    case 12 ... 15:
        return *step->held ? on_contents(*step->held, step) : 0;
    default:
        return with_file(step, O_RDWR, on_contents);
    }
}

#define PICK(chance, array) (array)[g_rand_int_range(chance, 0, G_N_ELEMENTS(array))]

static const char *play_step(struct side *side, uint32_t seed)
{
    static const size_t UNITS[] = {1, 512, 4 * KIB, 64 * KIB};
    g_autoptr(GRand) chance = g_rand_new_with_seed(seed);
    size_t unit = PICK(chance, UNITS);
    struct step step = {.seed = seed};
    step.file = text("%s/%s", side->root, PICK(chance, FILES));
    step.other_file = text("%s/%s", side->root, PICK(chance, FILES));
    step.folder = text("%s/%s", side->root, PICK(chance, FOLDERS));
    step.other_folder = text("%s/%s", side->root, PICK(chance, FOLDERS));
    step.offset = g_rand_int_range(chance, 0, MAX_OFFSET) / unit * unit;
    step.length = (g_rand_int_range(chance, 0, MAX_LENGTH) / unit + 1) * unit;
    step.held = &PICK(chance, side->held);
    unsigned action = g_rand_int_range(chance, 0, 26);
    long result = act(action, &step);
    return text("step %u, action %u on %s: %s", seed, action, strchr(step.file, '/'),
                result < 0 ? g_strerror(errno) : text("%ld", result));
}

/* TWIN_SEED picks other sequences. */
static void play(const char *name, unsigned round)
{
    struct side tested = {.root = "mnt"}, plain = {.root = "plain"};
    uint32_t first = g_str_hash(text("%s%s", name, g_getenv("TWIN_SEED") ?: "")) + round * STEPS;
    must(g_mkdir_with_parents("plain", 0755));
    for (uint32_t n = 0; n < STEPS; n++)
        g_assert_cmpstr(play_step(&tested, first + n), ==, play_step(&plain, first + n));
    for (int i = 0; i < HELD; i++) {
        g_assert_cmpint(tested.held[i] ? close(tested.held[i]) : 0, ==, 0);
        g_assert_cmpint(plain.held[i] ? close(plain.held[i]) : 0, ==, 0);
    }
    assert_same_tree("mnt", "plain");
}

static void play_across_a_remount(const char *options)
{
    for (unsigned round = 0; round < 2; round++) {
        rig_mount_direct(text("size=16M,writeback_delay=0,%s", options));
        play(options, round);
        rig_unmount();
        assert_same_tree("store", "plain");
    }
}

RIG_TEST_EACH(with_4k_lines, EVERY_MODE)
{
    play_across_a_remount(text("%s,line_size=4K,coherence=cto", variant));
}

RIG_TEST_EACH(with_16k_lines, EVERY_MODE)
{
    play_across_a_remount(text("%s,line_size=16K,coherence=exclusive", variant));
}

RIG_TEST_EACH(with_64k_lines, EVERY_MODE)
{
    play_across_a_remount(text("%s,line_size=64K,coherence=timed,ttl=0", variant));
}

RIG_TEST_EACH(with_nothing_cleaned, "line_size=8K", "line_size=32K")
{
    play_across_a_remount(text(LAZY ",%s", variant));
}

RIG_TEST_EACH(without_io_uring, "pread", "buffered")
{
    g_setenv("XCACHEFS_IO", variant, TRUE);
    play_across_a_remount("mode=wb");
}

RIG_TEST_EACH(across_kills, "coherence=cto", "coherence=exclusive")
{
    rig_mount_direct(variant);
    for (unsigned round = 0; round < 3; round++) {
        play(variant, round);
        rig_kill();
        rig_mount_again();
        assert_same_listing("mnt", "store");
        assert_same_tree("mnt", "plain");
    }
}

RIG_TEST(while_the_mode_changes)
{
    const char *const modes[] = {"pt", "wo", "wi", "wb", "wa", "wt"};
    rig_mount_direct(LAZY);
    for (unsigned round = 0; round < G_N_ELEMENTS(modes); round++) {
        play("modes", round);
        sh("xcachectl set mnt mode=%s", modes[round]);
    }
    rig_unmount();
    assert_same_tree("store", "plain");
}
