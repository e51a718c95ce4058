/* What was read once comes from the cache, within its size, also after a remount or a kill. */
#include "rig.h"

RIG_TEST_EACH(a_second_read_fetches_nothing, "line_size=4K", "line_size=16K", "line_size=64K")
{
    const size_t sizes[] = {0, 1, 4095, 4096, 4097, 65535, 65536, 65537, MIB + 17};
    size_t total = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(sizes); i++) {
        put(text("store/tree/%zu", sizes[i]), sizes[i], i);
        total += sizes[i];
    }
    rig_mount(variant);
    g_assert_cmpuint(fetched("tree"), >=, total);
    g_assert_cmpuint(fetched("tree"), ==, 0);
    rig_remount();
    g_assert_cmpuint(fetched("tree"), ==, 0);
    g_assert_cmpuint(stats_number("read_hit_bytes"), >=, total);
}

RIG_TEST_EACH(every_way_to_the_slab_reads_the_same_cache, "pread", "buffered")
{
    put_many("store/old", 20, 100 * KIB + 1);
    rig_mount("mode=wb");
    fetched("old");
    rig_unmount();

    g_setenv("XCACHEFS_IO", variant, TRUE);
    rig_mount_again();
    g_assert_cmpuint(fetched("old"), ==, 0);
    put_synced("mnt/new", MIB + 3, 1);
    g_assert_cmpstr(sh("find /proc/%d/fd -lname '*io_uring*'", rig.daemon), ==, "");
    rig_kill();

    g_unsetenv("XCACHEFS_IO");
    rig_mount_again();
    assert_noise("mnt/new", MIB + 3, 1);
}

RIG_TEST(only_what_is_touched_is_fetched)
{
    enum { SAMPLES = 12 };
    put("store/big", 32 * MIB, 1);
    const char *data = noise(32 * MIB, 1);
    rig_mount("");
    for (int round = 0; round < 2; round++) {
        link_reset_counters();
        int fd = open_file("mnt/big", O_RDONLY);
        for (int n = 1; n <= SAMPLES; n++) {
            off_t offset = (n * 7 % 13) * (2 * MIB + 1001);
            assert_reads(fd, data + offset, 100, offset);
        }
        close(fd);
        g_assert_cmpuint(rig.link->read_bytes, <=, round ? 0 : 256 * KIB * SAMPLES);
    }
}

RIG_TEST(concurrent_misses_share_one_fetch)
{
    put("store/file", 64 * KIB, 1);
    rig_mount("");
    /* Else each may open it on the backing, which drops the pages of a fetch that is under way. */
    open_file("mnt/file", O_RDONLY);
    rig.link->delay_us = 30000;
    /* O_DIRECT, or the kernel's page lock would do the sharing. */
    sh("seq 8 | xargs -P8 -I{} dd if=mnt/file of=copy{} bs=64K count=1 iflag=direct status=none");
    g_assert_cmpuint(rig.link->read_bytes, ==, 64 * KIB);
    for (int n = 1; n <= 8; n++)
        assert_noise(text("copy%d", n), 64 * KIB, 1);
}

RIG_TEST_EACH(size_is_a_hard_limit, "eviction=s3fifo", "eviction=lru", "eviction=fifo",
              "eviction=random")
{
    put_many("store/many", 40, MIB);
    rig_mount(text("size=16M,seq_cutoff=never,%s", variant));
    fetched("many");
    g_assert_cmpuint(stats_number("size_bytes"), ==, 16 * MIB);
    g_assert_cmpuint(stats_number("occupancy_bytes"), >, 8 * MIB);
    g_assert_cmpuint(stats_number("occupancy_bytes"), <=, 16 * MIB);
    g_assert_cmpuint(number(sh("du -sB1 cache | cut -f1")), <, 32 * MIB);
    g_assert_cmpuint(fetched("many"), >=, 24 * MIB);
}

RIG_TEST_EACH(a_kill_leaves_the_cache_warm, EVERY_COHERENCE)
{
    put_many("store/tree", 30, 70 * KIB);
    rig_mount(variant);
    fetched("tree");
    sleep_ms(2500); /* the journal is committed within a second */
    rig_kill();
    rig_mount_again();
    g_assert_cmpuint(fetched("tree"), ==, 0);
}

RIG_TEST_EACH(after_a_kill_amid_writes_it_agrees_with_the_backing, "coherence=cto",
              "coherence=exclusive")
{
    put("store/file", 4 * MIB, 1);
    rig_mount(variant);
    for (unsigned round = 1; round <= 3; round++) {
        fetched("file");
        pid_t writer = sh_start("while dd if=/dev/urandom of=mnt/file bs=4k count=1024 "
                                "conv=notrunc,nocreat status=none; do :; done");
        wait_until(rig.link->writes > 50 * round);
        rig_kill();
        exit_status(writer);
        rig_mount_again();
    }
    fetched("file");
}

RIG_TEST_EACH(our_own_changes_keep_the_lines, "rename", "chmod", "touch", "link", "append")
{
    put("store/old/file", MIB, 1);
    rig_mount("");
    fetched("old");
    sh("cd mnt; case %s in rename) mv old new; mv new/file new/moved;; chmod) chmod 600 old/file;; "
       "touch) touch old/file;; link) ln old/file other;; append) echo more >>old/file;; esac",
       variant);
    rig_remount();
    g_assert_cmpuint(fetched("."), <=, strcmp(variant, "append") ? 0 : 4 * KIB);
}

RIG_TEST(hard_links_share_their_lines)
{
    put("store/one", MIB, 1);
    sh("mkdir store/far; ln store/one store/far/two");
    rig_mount("");
    fetched("one");
    g_assert_cmpuint(fetched("far/two"), ==, 0);
    g_assert_cmpuint(stats_number("occupancy_bytes"), <=, MIB);
}

RIG_TEST(deleting_and_truncating_give_the_room_back)
{
    put_many("store", 2, 2 * MIB);
    rig_mount("");
    fetched(".");
    wait_until(stats_number("occupancy_bytes") == 4 * MIB);
    must(truncate("mnt/0000", MIB));
    wait_until(stats_number("occupancy_bytes") == 3 * MIB);
    must(unlink("mnt/0001"));
    wait_until(stats_number("occupancy_bytes") == MIB);
    g_assert_cmpuint(fetched("0000"), ==, 0);
}

RIG_TEST(changing_inode_numbers_keep_the_cache)
{
    put_many("store/tree", 50, 5000);
    for (int warm = 0; warm < 2; warm++) {
        drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
        /* Numbers are dealt in order of first use. */
        sh("seq -f back/tree/%%04g %s | xargs stat", warm ? "49 -1 0" : "0 49");
        rig_mount("");
        g_assert_cmpint(fetched("tree") == 0, ==, warm);
        rig_unmount();
        drive_unplug(&rig.back);
    }
}

RIG_TEST(another_backing_never_gets_these_lines)
{
    put("store/file", MIB, 1);
    put("other/file", MIB, 2);
    sh("touch -r store/file other/file");
    rig_mount("coherence=exclusive");
    fetched("file");
    rig_unmount();
    rig_mount_command("exec xcachefs other mnt -f -o cache=cache,coherence=exclusive");
    assert_noise("mnt/file", MIB, 2);
}

RIG_TEST(the_backing_stays_plain_and_needs_no_cache)
{
    rig_mount("mode=wb");
    put("mnt/folder/file", MIB + 1, 1);
    rig_unmount();
    g_assert_cmpstr(sh("find store -mindepth 1; getfattr -R -m - store | sed /selinux/d | "
                       "grep '\\.' || true"),
                    ==, "store/folder\nstore/folder/file");
    sh("rm -r cache");
    rig_mount_again();
    assert_noise("mnt/folder/file", MIB + 1, 1);
}

RIG_TEST(the_statistics_match_the_link)
{
    put("store/file", 3 * MIB, 1);
    rig_mount(LAZY);
    g_assert_cmpuint(fetched("file"), ==, 3 * MIB);
    g_assert_cmpuint(stats_number("read_miss_bytes"), >, 0);
    g_assert_cmpuint(stats_number("read_miss_bytes"), <=, 3 * MIB);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
    uint64_t hits = stats_number("read_hit_bytes");
    fetched("file");
    g_assert_cmpuint(stats_number("read_hit_bytes") - hits, ==, 3 * MIB);
    put("mnt/new", MIB, 2);
    g_assert_cmpstr(stats_text("state"), ==, "dirty");
    g_assert_cmpstr(stats_text("mode"), ==, "wb");
    g_assert_cmpuint(stats_number("dirty_bytes"), ==, MIB);
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 4 * MIB);
    g_assert_cmpuint(number(ctl_text("status --json mnt/file", "cached_bytes")), ==, 3 * MIB);
}
