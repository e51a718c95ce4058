/* When changes that others make to the backing show, and what finding out costs. */
#include "rig.h"

static void start_with_a_small_tree(const char *options)
{
    sh("cd store; mkdir -p sub/deep old; ln -s one link; "
       "for name in gone moved shut grown same swapped kind sub/deep/file old/file; do "
       "echo $name >$name; done");
    rig_mount_direct(options);
    read_tree("mnt");
    assert_same_listing("mnt", "store");
    assert_fails(access("mnt/added", F_OK), ENOENT);
    sleep_ms(20); /* past the backing's clock tick */
}

static void change_everything_outside(void)
{
    sh("cd store; echo new >added; rm gone; mv moved elsewhere; chmod 600 shut; echo more >>grown; "
       "ln -sfn two link; echo SWAPPED >new; mv new swapped; rm kind; mkdir kind; "
       "echo deeper >sub/deep/file; mv old renamed");
}

static void assert_up_to_date(void)
{
    must(access("mnt/added", F_OK));
    assert_same_listing("mnt", "store");
    assert_same_tree("mnt", "store");
}

RIG_TEST_EACH(outside_changes_show_after_the_ttl, "coherence=cto", "coherence=timed")
{
    start_with_a_small_tree(text("ttl=1,%s", variant));
    change_everything_outside();
    sleep_ms(1200);
    assert_up_to_date();
}

RIG_TEST_EACH(a_shorter_trust_counts_for_what_the_kernel_has_too, "coherence=exclusive", "ttl=1000")
{
    start_with_a_small_tree(variant);
    sh("xcachectl set mnt coherence=cto ttl=0");
    sh("chmod 600 store/shut; rm store/sub/deep/file");
    g_assert_cmpint(stat_of("mnt/shut").st_mode & ALLPERMS, ==, 0600);
    assert_fails(stat("mnt/sub/deep/file", &(struct stat){0}), ENOENT);
}

RIG_TEST_EACH(outside_changes_show_after_a_refresh, EVERY_COHERENCE)
{
    start_with_a_small_tree(text("ttl=1000,%s", variant));
    change_everything_outside();
    sh("xcachectl refresh mnt");
    assert_up_to_date();
}

RIG_TEST_EACH(changes_between_mounts_show, "coherence=cto", "coherence=timed")
{
    start_with_a_small_tree(text("ttl=1000,%s", variant));
    rig_unmount();
    change_everything_outside();
    rig_mount_again();
    assert_up_to_date();
}

RIG_TEST_EACH(cto_sees_a_change_at_the_next_open, "same_size_and_mtime", "longer", "shorter",
              "replaced")
{
    put("store/file", 100 * KIB, 1);
    rig_mount_direct("ttl=1000");
    sh("cat mnt/file >/dev/null; touch -r store/file stamp; sleep 0.02");
    size_t size = *variant == 'l' ? 200 * KIB : strcmp(variant, "shorter") ? 100 * KIB : 10;
    if (strcmp(variant, "replaced") == 0)
        sh("mv store/file store/before");
    put("store/file", size, 2);
    /* Through the kernel's own pages, which must not be kept. */
    sh("touch -r stamp store/file; cat mnt/file >seen");
    assert_noise("seen", size, 2);
}

RIG_TEST(cto_does_not_open_a_file_that_is_gone)
{
    put("store/file", 100, 1);
    rig_mount_direct("ttl=1000");
    read_tree("mnt");
    must(unlink("store/file"));
    assert_fails(open("mnt/file", O_RDONLY), ENOENT);
    put("mnt/file", 200, 2);
    assert_noise("store/file", 200, 2);
}

RIG_TEST(cto_appends_after_what_others_appended)
{
    rig_mount_direct("ttl=1000");
    sh("echo 1 >>mnt/log; cat mnt/log; echo 2 >>store/log; echo 3 >>mnt/log");
    g_assert_cmpstr(sh("cat store/log"), ==, "1\n2\n3");
    g_assert_cmpstr(sh("cat mnt/log"), ==, "1\n2\n3");
}

RIG_TEST_EACH(so_does_a_file_that_was_open_meanwhile, "buffered", "direct")
{
    const size_t block = 4 * KIB;
    const char *whole = noise(4 * block, 1);

    put("store/log", block, 1);
    rig_mount_direct("ttl=1000");
    int fd = open_file("mnt/log", O_WRONLY | O_APPEND | (*variant == 'd' ? O_DIRECT : 0));
    sleep_ms(20);
    put("store/log", 2 * block, 1);
    must(write(fd, whole + 2 * block, block));
    must(write(fd, whole + 3 * block, block));
    close(fd);
    assert_noise("store/log", 4 * block, 1);
}

RIG_TEST(our_own_change_does_not_hide_an_earlier_outside_one)
{
    put_many("store", 2, 100 * KIB);
    rig_mount_direct("ttl=1000");
    read_tree("mnt");
    sleep_ms(20);
    put("store/0000", 100 * KIB, 7);
    put("store/0001", 100 * KIB, 8);
    must(chmod("mnt/0000", 0600));
    must(rename("mnt/0001", "mnt/moved"));
    assert_noise("mnt/0000", 100 * KIB, 7);
    assert_noise("mnt/moved", 100 * KIB, 8);
}

RIG_TEST(our_own_create_does_not_hide_an_outside_one)
{
    rig_mount_direct("ttl=1");
    list_names("mnt");
    sh("sleep 0.02; touch store/theirs mnt/ours; sleep 1.2");
    g_assert_cmpstr(sh("ls mnt"), ==, "ours\ntheirs");
}

RIG_TEST_EACH(a_file_replaced_while_open_never_reads_as_a_mix, EVERY_COHERENCE)
{
    put("store/file", 8 * MIB, 1);
    rig_mount_direct(variant);
    int fd = open_file("mnt/file", O_RDONLY | O_DIRECT);
    const char *old = noise(8 * MIB, 1);
    assert_reads(fd, old, 4 * KIB, 0);
    close(fd);
    rig_remount();

    /* A hit, so the backing's file may not be open yet when it is replaced. */
    fd = open_file("mnt/file", O_RDONLY | O_DIRECT);
    assert_reads(fd, old, 4 * KIB, 0);
    put("store/new", 8 * MIB, 2);
    must(rename("store/new", "store/file"));
    char *found = noise(4 * KIB, 0);
    ssize_t got = pread(fd, found, 4 * KIB, 7 * MIB);
    if (got < 0)
        g_assert_cmpint(errno, ==, ESTALE);
    else
        assert_bytes("the later read", found, old + 7 * MIB, 4 * KIB);
    sh("xcachectl refresh mnt");
    assert_noise("mnt/file", 8 * MIB, 2);
}

static void warm_tree(const char *options)
{
    put_many("store/tree/a", 100, 3000);
    put_many("store/tree/b/c", 100, 3000);
    sh("ln -s a store/tree/link");
    rig_mount(options);
    fetched("tree");
    rig_remount();
}

RIG_TEST(exclusive_walks_a_warm_tree_without_the_link)
{
    warm_tree("coherence=exclusive");
    fetched("tree");
    sh("ls -lR mnt/tree");
    g_assert_cmpuint(rig.link->trips, <=, 10);
}

RIG_TEST(a_listing_answers_for_the_names_it_lacks)
{
    warm_tree("coherence=exclusive");
    link_reset_counters();
    for (int n = 0; n < 200; n++)
        assert_fails(access(text("mnt/tree/a/missing%d", n), F_OK), ENOENT);
    g_assert_cmpuint(rig.link->trips, <=, 10);
}

RIG_TEST(exclusive_remembers_missing_names)
{
    rig_mount("coherence=exclusive");
    for (int round = 0; round < 2; round++) {
        rig_remount();
        link_reset_counters();
        for (int n = 0; n < 50; n++)
            assert_fails(access(text("mnt/missing%d", n), F_OK), ENOENT);
    }
    g_assert_cmpuint(rig.link->trips, <=, 10);
}

/* The link is a kind of backing whose folder times are not known to move. */
RIG_TEST(cto_opens_no_hit_and_lists_each_folder_once)
{
    warm_tree("coherence=cto");
    g_assert_cmpuint(fetched("tree"), ==, 0);
    g_assert_cmpuint(rig.link->opens, ==, 0);
    g_assert_cmpuint(rig.link->listings, ==, number(sh("find store/tree -type d | wc -l")));
}

RIG_TEST(a_cto_hit_costs_one_revalidation)
{
    put("store/file", 100, 1);
    rig_mount("ttl=1000");
    fetched("file");
    for (int n = 0; n < 20; n++)
        assert_noise("mnt/file", 100, 1);
    link_reset_counters();
    for (int n = 0; n < 50; n++)
        assert_noise("mnt/file", 100, 1);
    g_assert_cmpuint(rig.link->trips, >=, 50);
    g_assert_cmpuint(rig.link->trips, <=, 60);
}

RIG_TEST(timed_trusts_opens_within_the_ttl)
{
    warm_tree("coherence=timed,ttl=1000");
    fetched("tree");
    fetched("tree");
    g_assert_cmpuint(rig.link->trips, ==, 0);
}

RIG_TEST_EACH(the_kernel_keeps_the_pages_of_an_unchanged_file, EVERY_COHERENCE)
{
    put("store/file", MIB, 1);
    rig_mount(variant);
    sh("cat mnt/file >/dev/null");
    uint64_t hits = stats_number("read_hit_bytes");
    sh("for n in {1..8}; do cat mnt/file >/dev/null; done");
    /* Not zero, as the kernel may reclaim pages at any time. */
    g_assert_cmpuint(stats_number("read_hit_bytes") - hits, <, 4 * MIB);
}

RIG_TEST(two_caches_see_each_others_closed_files)
{
    rig_mount_direct("");
    sh("mkdir second");
    pid_t second = sh_start("exec xcachefs store second -f -o cache=cache2,size=16M");
    wait_until(sh_status("mountpoint -q second") == 0);
    for (int round = 0; round < 4; round++) {
        put(round % 2 ? "second/file" : "mnt/file", 50 * KIB - round, round);
        assert_noise(round % 2 ? "mnt/file" : "second/file", 50 * KIB - round, round);
    }
    sh("xcachectl stop second");
    g_assert_cmpint(exit_status(second), ==, 0);
}
