#include "io/kinds.h"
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

RIG_TEST_EACH(a_disk_that_ignores_case_is_found_out, "Film.MOV", "2026/ab")
{
    plug_new_disk("mkntfs -qFQ", "lowntfs-3g -o ignore_case");
    sh("mkdir back/2026; touch back/%s", variant);
    struct backing *backing = connected("back");
    assert_traits_include(backing, strchr(variant, '/') ? "case=unknown" : "case=ignored");
    backing_learn_case(backing, variant);
    assert_traits_include(backing, "case=ignored inodes=may-repeat links=counted time_step=100");
}

RIG_TEST(a_fuse_driver_is_known_by_the_format_of_its_disk)
{
    plug_new_disk("mkfs.exfat", "exfat-fuse");
    assert_traits_include(connected("back"),
                          "case=ignored inodes=meaningless links=impossible ctimes=no");
}

static struct backing *connected_recalling(const char *folder, const char *words)
{
    struct backing *backing = backing_for(folder);
    struct traits recalled = traits_parse(words);
    backing_recall_traits(backing, &recalled);
    assert_traits_include(backing, words);
    assert_ok(backing_connect(backing, NULL, &problem));
    return backing;
}

RIG_TEST(a_recalled_case_stands_only_while_names_cannot_tell)
{
    drive_plug(&rig.back, "");
    assert_traits_include(connected_recalling("back", "case=ignored"), "case=unknown");
    sh("mkdir store/2026");
    assert_traits_include(connected_recalling("back", "case=ignored"), "case=ignored");
    sh("touch store/name");
    assert_traits_include(connected_recalling("back", "case=ignored"), "case=counts");
}

RIG_TEST(a_mount_inside_weakens_the_whole_also_when_it_comes_later)
{
    need_root();
    sh("mount -t tmpfs disk back; mkdir back/inner; touch store/name");
    struct backing *backing = connected("back");
    look_at(backing, "inner");
    assert_traits_include(backing, "case=counts inodes=unique links=counted folder_times=yes");

    drive_plug(&(struct drive){.source = "store", .mountpoint = "back/inner"},
               "SLOWFS_UNSTABLE_INO=1");
    const char *weaker = "case=unknown inodes=meaningless links=uncounted folder_times=no";
    assert_traits_include(connected("back"), weaker);
    look_at(backing, "inner");
    assert_traits_include(backing, weaker);
    backing_learn_case(backing, "inner");
    assert_traits_include(backing, "case=unknown");
    backing_learn_case(backing, "inner/name");
    assert_traits_include(backing, "case=counts");
}

RIG_TEST(case_stays_unknown_where_mounts_differ)
{
    plug_new_disk("mkfs.exfat", "exfat-fuse");
    sh("mkdir back/inner; mount -t tmpfs disk back/inner; touch back/inner/name");
    struct backing *backing = connected("back");
    backing_learn_case(backing, "inner/name");
    assert_traits_include(backing, "case=unknown links=counted ctimes=yes time_step=1000000000");
}

RIG_TEST(link_counts_mislead_where_a_bind_mount_repeats_files)
{
    need_root();
    sh("mount -t tmpfs disk back; cd back; mkdir -p outside top/{one,two,three};"
       "mount --bind outside top/three; mount --bind top/one top/one");
    struct backing *backing = connected("back/top");
    look_at(backing, "two");
    assert_traits_include(backing, "links=counted");
    sh("mount --bind back/top/one back/top/two");
    look_at(backing, "two");
    assert_traits_include(backing, "links=uncounted");
}

RIG_TEST(a_silent_mount_inside_does_not_hold_up_the_connection)
{
    need_root();
    sh("mount -t ramfs disk back; mkdir back/inner");
    struct drive inner = {.source = "store", .mountpoint = "back/inner"};
    drive_plug(&inner, "");
    must(kill(inner.pid, SIGSTOP));
    assert_traits_include(connected("back"), "case=unknown inodes=meaningless");
    must(kill(inner.pid, SIGCONT));
}

RIG_TEST(what_covers_the_root_is_no_part_of_it)
{
    need_root();
    sh("mount -t tmpfs disk back");
    struct backing *backing = connected("back");
    drive_plug(&rig.back, "SLOWFS_UNSTABLE_INO=1");
    look_at(backing, "");
    assert_traits_include(backing, "inodes=unique");
}

RIG_TEST(a_folder_with_a_case_of_its_own_is_noticed_and_remembered)
{
    plug_new_disk("mkfs.ext4 -qO casefold", "ext4");
    sh("mkdir back/plain back/folded; chattr +F back/folded");
    assert_traits_include(connected("back/folded"), "case=ignored");
    struct backing *backing = connected("back");
    look_at(backing, "plain");
    assert_traits_include(backing, "case=counts");
    look_at(backing, "folded");
    backing_learn_case(backing, "plain");
    assert_traits_include(backing, "case=unknown");
    assert_traits_include(connected_recalling("back", "case=unknown inodes=unique"),
                          "case=unknown");
}

RIG_TEST(small_inodes_have_whole_seconds)
{
    plug_new_disk("mkfs.ext4 -qI 128", "ext4");
    assert_traits_include(connected("back"), "birth_times=no time_step=1000000000");
}

RIG_TEST(an_smb_share_goes_by_its_options)
{
    struct mounted share = {.type = "cifs", .options = "rw,vers=3.1.1,nounix,serverino"};
    g_assert_cmpint(kind_of(&share, NULL).traits.inode_numbers, ==, INODES_MAY_REPEAT);
    g_assert_cmpint(kind_of(&share, NULL).traits.name_case, ==, CASE_UNKNOWN);
    share.options = "rw,nocase,noserverino";
    g_assert_cmpint(kind_of(&share, NULL).traits.inode_numbers, ==, INODES_MEANINGLESS);
    g_assert_cmpint(kind_of(&share, NULL).traits.name_case, ==, CASE_IGNORED);
}
