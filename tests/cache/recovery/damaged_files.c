/* The cache's own files are damaged, deleted, or out of room. */
#include "rig.h"

enum { SIZE = 300 * 1024 };

static void scribble(const char *path)
{
    size_t size = stat_of(path).st_size;
    for (size_t offset = 24; offset + 8 < size; offset += offset / 4 + 300)
        patch(path, offset, 8, offset);
}

static void leave_dirty_data(void)
{
    put("store/thesis", SIZE, 1);
    put("store/clean", SIZE, 3);
    rig_mount(LAZY ",size=16M");
    fetched("clean");
    patch("mnt/thesis", 0, SIZE, 2);
    sh("sync mnt/thesis");
    /* Damage in the very last commit may pass for a torn write. */
    put_synced("mnt/later", KIB, 4);
    rig_kill();
}

RIG_TEST_EACH(dirty_data_outlives_the_files_that_it_does_not_need, "super", "names.db", "stats.db")
{
    leave_dirty_data();
    const char *path = text("cache/%s", variant);
    sh("touch %s; cp -a cache intact", path);
    scribble(path);
    rig_mount_again();
    assert_noise("mnt/thesis", SIZE, 2);
    rig_kill();

    sh("rm -r cache; mv intact cache; rm %s*", path);
    rig_mount_again();
    fetched("clean");
    rig_unmount();
    assert_noise("store/thesis", SIZE, 2);
}

/* Whatever is lost, it is never passed off as the file's contents in silence. */
RIG_TEST_EACH(damage_under_dirty_data_is_survived_and_told, "truncate -s 1100K slab",
              "truncate -s 4K slab", "rm slab", "rm sums", "rm checkpoint.*",
              "dd if=/dev/zero of=slab bs=4K seek=1 count=1 conv=notrunc status=none")
{
    leave_dirty_data();
    sh("cd cache; %s; : >../log", variant);
    rig_mount_again();
    fetched("clean");
    int error = read_error("mnt/thesis");
    bool flushed = sh_status("xcachectl flush mnt") == 0;
    bool told = sh_status("grep -q damaged log") == 0;
    if (!told) {
        g_assert_true(flushed);
        assert_noise("store/thesis", SIZE, 2);
    }
    g_assert_true(error == 0 || (error == EIO && !flushed));
    if (!error)
        fetched("thesis");

    char *found = NULL, *before = noise(SIZE, 1), *after = noise(SIZE, 2);
    g_assert_true(g_file_get_contents("store/thesis", &found, NULL, NULL));
    for (size_t at = 0; at < SIZE; at += 4 * KIB)
        if (memcmp(found + at, before + at, 4 * KIB) != 0)
            assert_bytes("a sector on the backing", found + at, after + at, 4 * KIB);
    rig_unmount_status();
}

RIG_TEST_EACH(the_cache_is_deleted_under_the_daemon, "rm cache/*", "rm -r cache")
{
    put("store/clean", SIZE, 1);
    rig_mount(LAZY ",size=16M");
    fetched("clean");
    put_synced("mnt/before", SIZE, 2);
    sh("%s", variant);
    fetched("clean");
    assert_noise("mnt/before", SIZE, 2);
    put_synced("mnt/after", SIZE, 3);
    rig_unmount_status();
    assert_noise("store/before", SIZE, 2);
    assert_noise("store/after", SIZE, 3);
    rig_mount_again();
    fetched(".");
}

RIG_TEST(an_fsync_into_a_deleted_cache_survives_a_kill)
{
    rig_mount(LAZY ",size=16M");
    sh("rm -r cache");
    put_synced("mnt/thesis", SIZE, 1);
    rig_kill();
    rig_mount_again();
    assert_noise("mnt/thesis", SIZE, 1);
}

RIG_TEST(the_cache_is_emptied_under_the_daemon)
{
    put_many("store/tree", 10, SIZE);
    rig_mount("size=16M,coherence=exclusive");
    fetched("tree");
    sh("find cache -type f -exec truncate -s 0 {} +");
    fetched("tree");
    put_synced("mnt/tree/0001", SIZE, 20);
    rig_unmount_status();
    rig_mount_again();
    fetched("tree");
    assert_noise("mnt/tree/0001", SIZE, 20);
}

static void make_small_disk(void)
{
    need_root();
    sh("mount -n -t tmpfs -o size=24M,mode=700 small cache");
}

RIG_TEST_EACH(a_full_cache_disk_is_survived, "mode=wt", LAZY)
{
    make_small_disk();
    put_many("store/tree", 100, 9000);
    rig_mount(text("size=16M,%s", variant));
    assert_contains(sh_fails("cat /dev/zero >cache/ballast"), "No space");
    fetched("tree");
    put_many("mnt/new", 100, 9000);
    put_synced("mnt/large", 20 * MIB, 1);
    rig_kill();

    rig_mount_again();
    assert_noise("mnt/large", 20 * MIB, 1);
    fetched("tree");
    rig_unmount_status();
    assert_noise("store/large", 20 * MIB, 1);
}

RIG_TEST(a_cache_that_does_not_fit_is_refused)
{
    make_small_disk();
    assert_contains(rig_refusal("store mnt -o cache=cache,size=100M"), "size");
    rig_mount("size=16M");
}

RIG_TEST_EACH(a_clean_cache_mounts_whichever_file_is_damaged, "scribbled", "halved", "deleted")
{
    put_many("store/tree", 20, 100 * KIB);
    rig_mount("size=16M,coherence=exclusive");
    fetched("tree");
    rig_unmount();
    for (char **path = g_strsplit(sh("find cache -type f"), "\n", -1); *path; path++) {
        size_t size = stat_of(*path).st_size;
        g_printerr("damaging %s\n", *path);
        if (strcmp(variant, "deleted") == 0)
            must(unlink(*path));
        else if (strcmp(variant, "halved") == 0)
            must(truncate(*path, size / 2));
        else
            for (size_t offset = 40; offset + 16 < size; offset += offset / 3 + 500)
                patch(*path, offset, 16, offset);
        rig_mount_again();
        fetched("tree");
        rig_unmount();
    }
}
