/* The cache's drive is full, for a moment or for long. That costs no pin, and fails no write. */
#include "rig.h"

enum { SIZE = 100 * 1024, MORE_THAN_MAY_WAIT = 60000, FOLDERS = 30 };

static void make_disk(const char *type)
{
    need_root();
    if (g_str_equal(type, "tmpfs")) {
        sh("mount -n -t tmpfs -o size=64M,nr_inodes=64,mode=700 small cache");
        return;
    }
    if (sh_status("truncate -s 160M image && mkfs.%s -q image && mount -n -o loop image cache",
                  type))
        skip_test(text("no %s on a loop device here", type));
    sh("rm -rf cache/lost+found; chmod 700 cache; mkdir cache/disk; mount -n --bind cache/disk "
       "cache");
}

/* The ballast has no name, so that the cache's folder holds only the cache. A second helping takes
 * what the filesystem had held back for the first. */
static int fill_disk(void)
{
    int ballast = must(open("cache", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0600));
    const char *data = noise(MIB, 1);

    for (size_t helping = MIB; helping >= 4 * KIB; helping /= 16) {
        while (write(ballast, data, helping) > 0)
            continue;
        g_assert_cmpint(errno, ==, ENOSPC);
        syncfs(ballast);
    }
    return ballast;
}

static void await_log(const char *words)
{
    wait_until(sh_status("grep -q '%s' log", words) == 0);
}

static void pin_a_tree(const char *options)
{
    put("store/keep/file", SIZE, 1);
    sh("ln -s file store/keep/link");
    put_many("store/other", 300, 10);
    rig_mount(text("size=16M,offline,%s", options));
    sh("xcachectl pin mnt/keep; readlink mnt/keep/link");
    rig_unmount();
}

static void assert_pinned_tree_serves_offline(void)
{
    drive_unplug(&rig.back);
    rig_mount_again();
    assert_noise("mnt/keep/file", SIZE, 1);
    g_assert_cmpstr(sh("readlink mnt/keep/link"), ==, "file");
}

RIG_TEST_EACH(names_are_saved_once_there_is_room_again, "tmpfs", "ext4")
{
    make_disk(variant);
    pin_a_tree("mode=wt");
    rig_mount_again();
    int ballast = fill_disk();
    sh("ls -l mnt/other");
    await_log("cannot save the name cache");
    close(ballast);
    await_log("being saved again");
    rig_kill();
    assert_pinned_tree_serves_offline();
    g_assert_cmpstr(sh("ls mnt/other | wc -l"), ==, "300");
}

RIG_TEST_EACH(pins_outlast_a_mount_and_an_unmount_on_a_full_disk, "no blocks", "no inodes")
{
    make_disk("tmpfs");
    pin_a_tree("mode=wt");
    fill_disk();
    while (g_str_equal(variant, "no inodes") && open("cache", O_TMPFILE | O_WRONLY, 0600) >= 0)
        continue;
    rig_mount_again();
    sh("ls -l mnt/other");
    rig_unmount();
    assert_pinned_tree_serves_offline();
}

RIG_TEST(a_pin_that_cannot_be_saved_says_so)
{
    make_disk("tmpfs");
    pin_a_tree("mode=wt");
    rig_mount_again();
    int ballast = fill_disk();
    assert_contains(sh_fails("xcachectl pin mnt/other"), "make room");
    close(ballast);
    sh("xcachectl pin mnt/other");
}

RIG_TEST(pins_outlast_attaching_a_full_disk)
{
    make_disk("tmpfs");
    pin_a_tree("mode=wt");
    rig_mount_again();
    sh("xcachectl detach mnt; ls -l mnt/other");
    fill_disk();
    sh("xcachectl attach mnt");
    g_assert_cmpuint(fetched("keep/file"), ==, 0);
    rig_unmount();
    assert_pinned_tree_serves_offline();
}

/* Long names fill the memory sooner, and a tmpfs takes them sooner. */
static void put_crowd(int folders, int files)
{
    sh("mount -n -t tmpfs -o nr_inodes=1M quick store; for n in $(seq %d); do mkdir -p "
       "store/crowd/$n;"
       "seq -f store/crowd/$n/%%0200.0f %d | xargs touch; done",
       folders, files);
}

RIG_TEST(a_huge_folder_is_listed_whole_on_a_full_disk)
{
    make_disk("tmpfs");
    put_crowd(1, MORE_THAN_MAY_WAIT);
    rig_mount_direct("size=16M");
    fill_disk();
    g_assert_cmpuint(list_names("mnt/crowd/1")->len, ==, MORE_THAN_MAY_WAIT);
}

/* The changes that cannot wait any longer are dropped, so the stored names are out of date. */
RIG_TEST(a_disk_that_stays_full_bounds_memory_and_misleads_nobody)
{
    keep_memory_figures_true();
    make_disk("tmpfs");
    put_crowd(FOLDERS, MORE_THAN_MAY_WAIT / FOLDERS);
    put("store/keep/file", SIZE, 1);
    put_many("store/work", 3, KIB);
    rig_mount_direct("size=16M,offline,coherence=exclusive");
    sh("xcachectl pin mnt/keep; ls -l mnt/work; cat mnt/work/* >/dev/null; test ! -e mnt/work/new");
    rig_remount();
    fill_disk();

    sh("cd mnt/work; echo more >>0000; rm 0001; mv 0002 moved; echo text >new");
    g_assert_cmpuint(number(sh("find mnt/crowd -type f -empty | wc -l")), ==, MORE_THAN_MAY_WAIT);
    if (!SANITIZED)
        g_assert_cmpuint(daemon_figure("status", "VmHWM") * KIB, <, 65 * MIB);
    sh("mount -n -o remount mnt -i"); /* has the kernel forget its names */
    assert_same_tree("mnt/work", "store/work");
    g_assert_cmpuint(cached_bytes("keep/file"), ==, SIZE);
}

static void assert_cache_never_failed(void)
{
    g_assert_cmpint(sh_status("grep 'cannot write to the cache' log"), ==, 1);
}

/* Each commit takes a sector of the journal, so this needs several checkpoints. */
RIG_TEST_EACH(a_full_disk_fails_no_write, "tmpfs", "ext4", "btrfs")
{
    enum { FILES = 4, WRITES = 800, BLOCK = 4096 };
    int files[FILES];
    const char *data = noise(WRITES / FILES * BLOCK, 1);

    make_disk(variant);
    rig_mount("size=16M,mode=wb,writeback_delay=0");
    for (int n = 0; n < FILES; n++)
        files[n] = open_file(text("mnt/%d", n), O_WRONLY | O_CREAT);
    fill_disk();
    for (int n = 0; n < WRITES; n++) {
        write_at(files[n % FILES], data + n / FILES * BLOCK, BLOCK, n / FILES * BLOCK);
        must(fsync(files[n % FILES]));
    }
    for (int n = 0; n < FILES; n++)
        must(close(files[n]));
    rig_unmount();
    assert_cache_never_failed();
    for (int n = 0; n < FILES; n++)
        assert_noise(text("store/%d", n), WRITES / FILES * BLOCK, 1);
}

/* The first write into space that was set aside is in place anyway; the second is what counts. */
RIG_TEST_EACH(a_slab_on_a_full_btrfs_is_written_again_and_again, "true", "chattr +c cache")
{
    make_disk("btrfs");
    sh("%s", variant);
    rig_mount(LAZY ",size=16M,seq_cutoff=never");
    fill_disk();
    for (uint64_t round = 0; round < 6; round++) {
        put_synced("mnt/file", 8 * MIB, round);
        g_assert_cmpuint(stats_number("dirty_bytes"), ==, 8 * MIB);
    }
    rig_unmount();
    assert_cache_never_failed();
    assert_noise("store/file", 8 * MIB, 5);
}

RIG_TEST(writes_go_through_while_checkpoints_have_no_room_to_grow)
{
    enum { FILES = 400 };
    const char *folder = text("%0250d/%0250d/%0250d", 1, 2, 3);

    make_disk("tmpfs");
    rig_mount_direct(LAZY ",size=16M");
    int ballast = fill_disk();
    put_many(text("mnt/%s", folder), FILES, KIB);
    g_assert_cmpint(stat_of(text("store/%s/0000", folder)).st_size, ==, 0);
    assert_noise(text("store/%s/%04d", folder, FILES - 1), KIB, FILES - 1);

    close(ballast);
    put("mnt/later", KIB, 1);
    g_assert_cmpint(stat_of("store/later").st_size, ==, 0);
    assert_cache_never_failed();
}

RIG_TEST(a_cache_that_shrinks_gives_the_room_of_its_checkpoints_back)
{
    const char *blocks = "stat -c %b cache/checkpoint.0";

    rig_mount("size=256M");
    uint64_t before = number(sh("%s", blocks));
    sh("xcachectl set mnt size=16M");
    g_assert_cmpuint(number(sh("%s", blocks)), <, before / 2);
}
