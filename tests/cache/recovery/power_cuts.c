/* The cache and the backing both sit on drives that forget unsynced writes when the power goes. */
#include <linux/aio_abi.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "rig.h"

enum { BLOCKS = 6144, WORDS = UNDO_BLOCK / 8, LONG_RUN = 32, CUTS = 3 };

/* The versions of each block. Shared with the writer, which is a process of its own. */
struct history {
    uint32_t newest[BLOCKS], current[BLOCKS], synced[BLOCKS];
    _Atomic unsigned syncs;
};

struct old_block {
    struct undo_record record;
    char data[UNDO_BLOCK];
};

static struct drive ssd = {.source = "platter", .mountpoint = "cache"};

static void fill_block(uint64_t *block, uint32_t index, uint32_t version)
{
    for (int word = 0; word < WORDS; word++)
        block[word] = (uint64_t)index << 32 | version;
}

/* The former contents of all blocks that no sync has settled since. */
static GPtrArray *unsynced_blocks(const char *log_path)
{
    GPtrArray *blocks = g_ptr_array_new();
    GMappedFile *log = g_mapped_file_new(log_path, FALSE, NULL);
    char *at = g_mapped_file_get_contents(log);
    for (size_t left = g_mapped_file_get_length(log); left >= sizeof(struct undo_record);) {
        const struct undo_record *record = (struct undo_record *)at;
        size_t length = record->kind == OLD_BLOCK ? sizeof(struct old_block) : sizeof *record;
        if (length > left)
            break;
        if (record->kind == OLD_BLOCK)
            g_ptr_array_add(blocks, at);
        for (unsigned i = record->kind == OLD_BLOCK ? 0 : blocks->len; i-- > 0;) {
            const struct undo_record *old = blocks->pdata[i];
            if (old->ino == record->ino &&
                (record->kind == FILE_SYNCED || old->block == record->block))
                g_ptr_array_remove_index_fast(blocks, i);
        }
        at += length;
        left -= length;
    }
    return blocks;
}

static void roll_back(const char *folder, GRand *chance)
{
    GPtrArray *blocks = unsynced_blocks(text("%s.undo", folder));
    for (char **path = g_strsplit(sh("find %s -type f", folder), "\n", -1); *path; path++) {
        struct stat file = stat_of(*path);
        int fd = open_file(*path, O_WRONLY);
        for (unsigned i = 0; i < blocks->len; i++) {
            const struct old_block *old = blocks->pdata[i];
            off_t offset = old->record.block * UNDO_BLOCK;
            if (old->record.ino == file.st_ino && offset < file.st_size && g_rand_boolean(chance))
                write_at(fd, old->data, MIN(UNDO_BLOCK, file.st_size - offset), offset);
        }
        close(fd);
    }
    must(unlink(text("%s.undo", folder)));
}

static void power_on(const char *options)
{
    drive_plug(&rig.back, "SLOWFS_UNDO=store.undo");
    drive_plug(&ssd, "SLOWFS_UNDO=platter.undo");
    rig_mount(text("size=16M,writeback_delay=0,%s", options));
}

static void cut_power(GRand *chance)
{
    /* A stop would take effect too late: the daemon could see its drive fail first. */
    must(kill(rig.daemon, SIGKILL));
    drive_unplug(&ssd);
    drive_unplug(&rig.back);
    rig_kill();
    roll_back("store", chance);
    roll_back("platter", chance);
}

static bool write_run(int fd, struct history *history, GRand *chance)
{
    static uint64_t data[LONG_RUN][WORDS];
    uint32_t first = g_rand_int_range(chance, 0, g_rand_boolean(chance) ? 64 : BLOCKS - LONG_RUN);
    uint32_t count = g_rand_int_range(chance, 0, 3) ? 1 : LONG_RUN;
    for (uint32_t n = first; n < first + count; n++) {
        history->current[n] = ++history->newest[n];
        fill_block(data[n - first], n, history->current[n]);
    }
    return pwrite(fd, data, count * UNDO_BLOCK, first * UNDO_BLOCK) == count * UNDO_BLOCK;
}

G_NORETURN static void write_until_cut(struct history *history, GRand *chance)
{
    int fd = open_file("mnt/file", O_WRONLY);
    while (write_run(fd, history, chance)) {
        if (g_rand_int_range(chance, 0, 20))
            continue;
        if (fsync(fd))
            break;
        memcpy(history->synced, history->current, sizeof history->synced);
        history->syncs++;
    }
    _exit(0);
}

/* Each block must be whole, and no older than its last fsync. */
static void check_blocks(struct history *history, uint64_t (*blocks)[WORDS])
{
    int fd = open_file("mnt/file", O_RDONLY);
    g_assert_cmpint(read(fd, blocks, BLOCKS * UNDO_BLOCK), ==, BLOCKS * UNDO_BLOCK);
    close(fd);
    for (uint32_t n = 0; n < BLOCKS; n++) {
        uint64_t expected[WORDS];
        uint32_t version = history->current[n] = (uint32_t)blocks[n][0];
        fill_block(expected, n, version);
        assert_bytes("a block", (char *)blocks[n], (char *)expected, UNDO_BLOCK);
        if (version < history->synced[n] || version > history->newest[n])
            g_error("block %u is at version %u, though %u was synced", n, version,
                    history->synced[n]);
    }
}

RIG_TEST_EACH(nothing_synced_is_lost, "mode=wb", "mode=wo", "mode=wt")
{
    GRand *chance = g_rand_new_with_seed(g_str_hash(variant));
    struct history *history =
        mmap(NULL, sizeof *history, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    g_assert_true(history != MAP_FAILED);
    uint64_t(*blocks)[WORDS] = g_malloc(BLOCKS * UNDO_BLOCK);
    for (uint32_t n = 0; n < BLOCKS; n++)
        fill_block(blocks[n], n, 0);
    write_at(open_file("store/file", O_WRONLY | O_CREAT), blocks, BLOCKS * UNDO_BLOCK, 0);
    sh("mkdir platter");

    power_on(variant);
    for (int cut = 0; cut < CUTS; cut++) {
        unsigned enough = history->syncs + g_rand_int_range(chance, 2, 30);
        pid_t writer = must(fork());
        if (writer == 0)
            write_until_cut(history, chance);
        wait_until(history->syncs >= enough);
        cut_power(chance);
        g_assert_cmpint(exit_status(writer), ==, 0);
        power_on(variant);
        check_blocks(history, blocks);
    }
    rig_unmount();
    assert_holds("store/file", (char *)blocks, BLOCKS * UNDO_BLOCK);
}

static void write_asynchronously(int fd, const char *data, size_t size)
{
    aio_context_t context = 0;
    struct iocb request = {.aio_lio_opcode = IOCB_CMD_PWRITE,
                           .aio_fildes = fd,
                           .aio_buf = (uintptr_t)data,
                           .aio_nbytes = size};
    struct io_event event;

    must(syscall(SYS_io_setup, 1, &context));
    must(syscall(SYS_io_submit, context, 1, (struct iocb *[]){&request}));
    must(syscall(SYS_io_getevents, context, 1, 1, &event, NULL));
    g_assert_cmpint(event.res, ==, size);
}

RIG_TEST(an_asynchronous_write_with_o_dsync_is_synced_on_the_backing)
{
    put("store/disk", MIB, 1);
    rig_mount("mode=wt");
    int fd = open_file("mnt/disk", O_WRONLY | O_DIRECT | O_DSYNC);
    link_reset_counters();
    write_asynchronously(fd, noise(MIB, 2), MIB);
    g_assert_cmpuint(rig.link->syncs, >, 0);
    close(fd);
}

RIG_TEST(or_on_the_ssd)
{
    put("store/disk", MIB, 1);
    must(mkdir("platter", 0700));
    drive_plug(&ssd, "");
    rig_mount(LAZY ",size=16M");
    int fd = open_file("mnt/disk", O_WRONLY | O_DIRECT | O_DSYNC);
    /* A write to a file that is dirty already could be answered early. */
    write_asynchronously(fd, noise(MIB, 3), MIB);
    ssd.panel->delay_us = 20000;
    write_asynchronously(fd, noise(MIB, 2), MIB);
    rig_kill();
    ssd.panel->delay_us = 0;
    rig_mount_again();
    assert_noise("mnt/disk", MIB, 2);
}
