/* Changing a cache while it is mounted. */
#include "mounts.h"
#include "rig.h"

RIG_TEST(warm_fetches_and_evict_drops_only_what_is_clean)
{
    put_many("store/tree", 10, 100 * KIB);
    rig_mount(LAZY);
    sh("xcachectl warm mnt/tree");
    g_assert_cmpuint(fetched("tree"), ==, 0);
    put("mnt/dirty", MIB, 1);
    sh("xcachectl evict mnt");
    g_assert_cmpuint(fetched("tree"), >=, 1000 * KIB);
    assert_noise("mnt/dirty", MIB, 1);
}

RIG_TEST(pinned_files_outlast_a_remount_and_a_flood)
{
    put_many("store/trip", 8, 256 * KIB);
    put_many("store/flood", 24, MIB);
    rig_mount("size=16M,eviction=lru,seq_cutoff=never");
    sh("xcachectl pin mnt/trip");
    rig_remount();
    fetched("flood");
    g_assert_cmpuint(fetched("trip"), ==, 0);
    assert_contains(sh_fails("xcachectl pin mnt/flood"), "pin");
    sh("xcachectl unpin mnt/trip");
    fetched("flood");
    g_assert_cmpuint(fetched("trip"), >, 0);
}

RIG_TEST(each_class_has_its_own_mode_and_a_rename_changes_the_class)
{
    sh("mkdir store/{code,films}; "
       "printf '[code]\\nmatch = code/\\nmode = wb\\n[films]\\nmatch = films/\\nmode = pt\\n' "
       ">rules");
    rig_mount("ioclass=rules,cleaning=nop");
    put("mnt/code/file", MIB, 1);
    g_assert_cmpuint(rig.link->write_bytes, ==, 0);
    put("mnt/films/file", MIB, 2);
    g_assert_cmpuint(fetched("films"), >=, MIB);
    g_assert_cmpstr(ctl_text("status --json mnt/code/file", "class"), ==, "code");
    must(rename("mnt/code/file", "mnt/films/moved"));
    g_assert_cmpstr(ctl_text("status --json mnt/films/moved", "class"), ==, "films");
    assert_noise("mnt/films/moved", MIB, 1);
}

RIG_TEST(a_bad_change_is_refused_whole)
{
    rig_mount("");
    assert_contains(sh_fails("xcachectl set mnt mode=wb size=lots"), "size");
    g_assert_cmpstr(stats_text("mode"), ==, "wt");
}

RIG_TEST(resizing_keeps_what_fits_and_all_that_is_dirty)
{
    put("store/file", 3 * MIB, 1);
    rig_mount(LAZY);
    fetched("file");
    put("mnt/dirty", MIB, 2);
    for (uint64_t size = 128; size >= 16; size /= 8) {
        sh("xcachectl set mnt size=%uM", (unsigned)size);
        g_assert_cmpuint(stats_number("size_bytes"), ==, size * MIB);
        g_assert_cmpuint(fetched("file"), ==, 0);
        assert_noise("mnt/dirty", MIB, 2);
    }
    g_assert_cmpuint(number(sh("du -sB1 cache | cut -f1")), <, 32 * MIB);
}

RIG_TEST(writes_while_detached_are_not_masked_later)
{
    rig_mount(LAZY ",coherence=exclusive");
    put("mnt/file", MIB, 1);
    sh("xcachectl detach mnt");
    g_assert_cmpstr(stats_text("state"), ==, "detached");
    assert_noise("store/file", MIB, 1);
    patch("mnt/file", 0, MIB, 2);
    sh("xcachectl attach mnt");
    assert_noise("mnt/file", MIB, 2);
    g_assert_cmpuint(fetched("file"), ==, 0);
}

RIG_TEST(two_backings_share_one_cache)
{
    put("store/file", MIB, 1);
    put("disk/file", MIB, 2);
    rig_mount("");
    sh("mkdir second; xcachefs disk second -o cache=cache");
    fetched("file");
    assert_noise("second/file", MIB, 2);
    sh("xcachectl stop second");
    g_assert_false(is_mounted("second"));
    g_assert_cmpuint(fetched("file"), ==, 0);
}
