#include "setup.h"

static void assert_traits_include(struct backing *backing, const char *words)
{
    struct traits traits = backing_traits(backing);
    for (GStrv word = g_strsplit(words, " ", -1); *word; word++)
        assert_contains(text("%s ", traits_format(&traits)), text("%s ", *word));
}

static void look_at(struct backing *backing, const char *path)
{
    struct attr attr;
    assert_ok(backing_stat(backing, AT(path), &attr));
}

RIG_TEST(an_unknown_fuse_kind_is_trusted_as_far_as_its_root_shows)
{
    need_root();
    sh("mount -t tmpfs disk store; mkdir store/export; touch store/export/name");
    drive_plug(&(struct drive){.source = "store/export", .mountpoint = "back"}, "");
    assert_traits_include(connected("back"),
                          "case=counts inodes=may-repeat links=counted birth_times=no ctimes=yes "
                          "folder_times=no time_step=0 late_mtimes=no keeps_open_names=no");
}

RIG_TEST(link_counts_are_believed_once_a_file_shows_several)
{
    sh("touch store/single store/one; ln store/one store/two");
    drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
    struct backing *backing = connected("back");
    look_at(backing, "");
    look_at(backing, "single");
    assert_traits_include(backing, "inodes=meaningless links=uncounted");
    look_at(backing, "one");
    assert_traits_include(backing, "inodes=meaningless links=counted");
}

RIG_TEST(case_is_learnt_from_the_first_name_with_a_letter)
{
    drive_plug(&rig.back, "");
    struct backing *backing = connected("back");
    sh("mkdir store/2026; touch store/2026/notes");
    link_reset_counters();
    backing_learn_case(backing, "2026");
    g_assert_cmpuint(rig.link->trips, ==, 0);
    backing_learn_case(backing, "2026/missing");
    assert_traits_include(backing, "case=unknown");
    backing_learn_case(backing, "2026/notes");
    assert_traits_include(backing, "case=counts");
}

RIG_TEST_EACH(spellings_that_all_exist_are_not_taken_for_one_name, "a A", "ab aB", "ab aB Ab AB")
{
    sh("cd store; touch 0; for name in %s; do ln 0 $name; done", variant);
    drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
    assert_traits_include(connected("back"), "case=counts");
}
