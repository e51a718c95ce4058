/* Changing the size or the line size of a cache that is full, or has dirty data. */
#include "rig.h"

RIG_TEST_EACH(a_full_cache_shrinks_around_its_pinned_and_dirty_data, "4K", "64K")
{
    put_many("store/filler", 20, MIB);
    put("store/pinned", 2 * MIB, 1);
    rig_mount(text(LAZY ",size=32M,seq_cutoff=never,line_size=%s", variant));
    fetched("filler");
    sh("xcachectl pin mnt/pinned");
    put_synced("mnt/dirty", 2 * MIB + 100, 2);
    sh("xcachectl set mnt size=16M");
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 16 * MIB);
    g_assert_cmpuint(stat_of("store/dirty").st_size, ==, 0);
    g_assert_cmpuint(fetched("pinned"), ==, 0);
    rig_kill();
    sh("xcachectl check cache");
    rig_mount(LAZY ",size=16M");
    assert_noise("mnt/dirty", 2 * MIB + 100, 2);
    fetched("filler");
}

RIG_TEST(shrinking_below_what_is_pinned_works)
{
    put_many("store/pinned", 20, MIB);
    rig_mount("size=32M");
    sh("xcachectl pin mnt/pinned; xcachectl set mnt size=16M");
    g_assert_cmpuint(stats_number("occupancy_bytes"), <=, 16 * MIB);
    fetched("pinned");
    put("mnt/new", MIB, 1);
    fetched("new");
}

RIG_TEST(shrinking_is_refused_while_the_dirty_data_neither_fits_nor_leaves)
{
    rig_mount(LAZY ",size=32M,seq_cutoff=never");
    put_synced("mnt/thesis", 20 * MIB, 1);
    rig.link->write_errno = ENOSPC;
    assert_contains(sh_fails("xcachectl set mnt size=16M"), "too small for the unflushed data");
    g_assert_cmpuint(stats_number("size_bytes"), ==, 32 * MIB);
    rig_kill();
    assert_contains(rig_refusal("back mnt -o cache=cache,size=16M"), "unflushed");

    rig.link->write_errno = 0;
    rig_mount_again();
    sh("xcachectl set mnt size=16M");
    assert_noise("store/thesis", 20 * MIB, 1);
}

RIG_TEST(a_new_line_size_waits_for_a_flush_and_keeps_the_settings)
{
    put("store/pinned", MIB, 1);
    rig_mount(LAZY ",coherence=exclusive");
    sh("xcachectl set mnt mode=wo; xcachectl pin mnt/pinned");
    put_synced("mnt/thesis", MIB, 2);
    rig_kill();
    assert_contains(rig_refusal("back mnt -o cache=cache,line_size=64K"), "unflushed");
    rig_mount_again();
    rig_unmount();

    rig_mount("line_size=64K,coherence=exclusive");
    g_assert_cmpuint(stats_number("line_size_bytes"), ==, 64 * KIB);
    g_assert_cmpuint(stats_number("occupancy_bytes"), ==, 0);
    g_assert_cmpstr(stats_text("mode"), ==, "wo");
    g_assert_cmpstr(status_text("pinned", "pinned"), ==, "true");
    assert_noise("store/thesis", MIB, 2);
    fetched(".");
}
