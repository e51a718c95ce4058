/* What gets into the cache and what leaves it: streams, congestion, promotion and eviction. */
#include "rig.h"

#define assert_counted(key) g_assert_cmpuint(stats_number(key), >, 0)

RIG_TEST_EACH(a_stream_in_a_cache_with_room, "full", "always", "never")
{
    put("store/film", 8 * MIB, 1);
    rig_mount(text("size=16M,seq_threshold=1M,seq_cutoff=%s", variant));
    fetched("film");
    if (g_str_equal(variant, "always")) {
        g_assert_cmpuint(cached_bytes("film"), <=, 3 * MIB);
        assert_counted("bypassed_sequential_bytes");
    } else {
        wait_until(cached_bytes("film") == 8 * MIB);
    }
}

RIG_TEST_EACH(a_stream_larger_than_the_cache, "full", "never")
{
    put_many("store/work", 8, 512 * KIB);
    put("store/film", 24 * MIB, 1);
    rig_mount(text("size=16M,eviction=lru,seq_threshold=1M,seq_cutoff=%s", variant));
    fetched("work");
    fetched("film");
    if (g_str_equal(variant, "full"))
        g_assert_cmpuint(cached_bytes("work"), >=, 3 * MIB);
    else
        g_assert_cmpuint(cached_bytes("work"), ==, 0);
}

RIG_TEST(a_class_has_its_own_cutoff)
{
    put("store/film", 6 * MIB, 1);
    sh("printf '[films]\\nmatch = film\\nseq_cutoff = never\\n' >rules");
    rig_mount("seq_threshold=1M,seq_cutoff=always,ioclass=rules");
    fetched("film");
    wait_until(cached_bytes("film") == 6 * MIB);
}

RIG_TEST(a_backup_is_bypassed_from_the_first_byte_and_other_programs_are_not)
{
    put_many("store/archive", 12, MIB);
    put("store/note", 192 * KIB, 1);
    rig_mount("seq_threshold=256K,seq_cutoff=always");
    fetched("archive");
    g_assert_cmpuint(cached_bytes("archive/0011"), ==, 0);
    sh("cmp mnt/note store/note");
    wait_until(cached_bytes("note") == 192 * KIB);
}

RIG_TEST_EACH(a_bypassed_read_sees_dirty_data, "seq_cutoff=always seq_threshold=64K",
              "congested_read=1ns", "mode=pt")
{
    put("store/file", 4 * MIB, 1);
    put("model", 4 * MIB, 1);
    rig_mount(LAZY);
    for (off_t offset = 5000; offset < (off_t)(3 * MIB); offset += 700000) {
        patch("mnt/file", offset, 9000, offset);
        patch("model", offset, 9000, offset);
    }
    sh("xcachectl set mnt %s", variant);
    assert_same_tree("mnt/file", "model");
    assert_same_tree("mnt/file", "model");
    assert_counted("bypassed_bytes");
    assert_counted("dirty_bytes");
}

RIG_TEST(clean_reads_go_around_a_slow_ssd_until_the_limit_is_lifted)
{
    put_many("store", 16, 256 * KIB);
    rig_mount("seq_cutoff=never");
    fetched(".");
    sh("xcachectl set mnt congested_read=1ns");
    wait_until(fetched(".") > 0);
    assert_counted("bypassed_congested_bytes");
    sh("xcachectl set mnt congested_read=1h");
    g_assert_cmpuint(fetched("."), ==, 0);
}

RIG_TEST(writes_go_around_a_slow_ssd)
{
    rig_mount(LAZY ",seq_cutoff=never,congested_write=1ns");
    put_many("mnt", 16, 256 * KIB);
    assert_counted("bypassed_congested_bytes");
    g_assert_cmpuint(rig.link->write_bytes, >, 0);
    sh("xcachectl flush mnt");
    assert_noise("store/0015", 256 * KIB, 15);
    fetched(".");
}

RIG_TEST(nhit_caches_at_the_nth_miss_but_warm_does_at_once)
{
    put("store/a/file", 4 * KIB, 1);
    put("store/b/file", 4 * KIB, 2);
    rig_mount("promotion=nhit,nhit=3");
    for (int miss = 1; miss <= 3; miss++)
        g_assert_cmpuint(fetched("a/file"), >, 0);
    g_assert_cmpuint(fetched("a/file"), ==, 0);
    sh("xcachectl warm mnt/b");
    g_assert_cmpuint(fetched("b/file"), ==, 0);
}

/* `hot` is the oldest, and is used again just before the cache overflows by 4 MiB. */
RIG_TEST_EACH(each_order_evicts_its_own_choice, "s3fifo", "lru", "fifo", "random")
{
    put("store/hot", 2 * MIB, 1);
    put_many("store/cold", 12, MIB);
    put_many("store/new", 6, MIB);
    rig_mount(text("size=16M,seq_cutoff=never,eviction=%s", variant));
    fetched("hot");
    fetched("cold");
    g_assert_cmpuint(fetched("hot") + fetched("hot"), ==, 0);
    fetched("new");
    uint64_t kept = cached_bytes("hot");
    if (g_str_equal(variant, "random"))
        g_assert_true(kept > 0 && kept < 2 * MIB);
    else
        g_assert_cmpuint(kept, ==, g_str_equal(variant, "fifo") ? 0 : 2 * MIB);
    g_assert_cmpuint(stats_number("occupancy_bytes"), >=, 14 * MIB);
}

RIG_TEST(by_default_a_scan_of_small_files_leaves_the_working_set)
{
    put_many("store/work", 16, 256 * KIB);
    put_many("store/scan", 96, 256 * KIB);
    rig_mount("size=16M");
    for (int round = 0; round < 3; round++)
        fetched("work");
    fetched("scan");
    wait_until(cached_bytes("work") == 4 * MIB);
}
