/* What we do to a backing's file is never taken for another writer's change. */
#include "site.h"

/* The waits outlast cifs's deferred close, FAT's step of time, and what FUSE caches. */
SCENARIO(our_own_work_is_no_conflict, BOTH_MODES)
{
    site_compare(variant, "echo 0 >old",
                 "add() { for name in old new third/new; do echo $1 >>$name; done; };"
                 "add 1; flush; add 2; sleep 2.2; flush;"
                 "add 3; flush; sleep 2.2; add 4; cat old new third/new");
}

/* FAT, exFAT and some FUSE filesystems then give the file another inode number and ctime. */
SCENARIO(a_dirty_file_outlasts_the_kernels_inode, LAZY)
{
    site_compare(
        variant, "echo 0 >old",
        "echo 1 >>old; echo 1 >new; flush; echo 2 | tee -a old new; sleep 2.2; sync -f ../back;"
        "echo 2 >/proc/sys/vm/drop_caches; cat old new");
}

SCENARIO(our_own_changes_of_names_and_times_are_no_conflict, BOTH_MODES)
{
    site_compare(variant, "echo 0 >old",
                 "echo 1 >>old; mv old moved; echo 2 >>moved; touch -d @1500000000 moved;"
                 "echo 1 >new; mv new third; chmod u+x third/new; echo 2 >>third/new;"
                 "echo long text >short; flush; truncate -s 4 short; echo er >>short; : >empty;"
                 "sleep 2.2; echo 1 >>empty; flush; stat -c %Y moved");
}

SCENARIO(a_dirty_file_moves_with_its_folder, BOTH_MODES)
{
    if (!site_renames_folders())
        site_skip("the bare backing loses the file");
    site_compare(variant, "", "mkdir in; echo 1 >in/file; mv in out; echo 2 >>out/file; ls");
}

SCENARIO(a_rename_replaces_a_file_that_was_just_written, BOTH_MODES)
{
    site_compare(variant, "echo 0 >file",
                 "for round in 1 2 3 4 5; do echo doomed >>file; echo $round >draft;"
                 "mv draft file; same $(cat file) $round; done");
}

SCENARIO(a_name_is_free_right_after_its_removal, BOTH_MODES)
{
    site_compare(variant, "",
                 "for round in 1 2 3 4 5; do echo doomed >file; ((round % 2)) || flush; rm file;"
                 "echo $round >file; same $(cat file) $round; done");
}

SCENARIO(a_rename_replaces_a_dirty_file_that_is_open, BOTH_MODES)
{
    site_compare(variant, "echo old >file",
                 "exec 3>>file 4<file; echo dirty >&3; echo new >draft; mv draft file;"
                 "echo late >&3; same \"$(xargs <&4)\" 'old dirty late'; exec 3>&- 4<&-;"
                 "same \"$(cat file)\" new");
}

/* cifs refuses this rename, and removes its target all the same. */
SCENARIO(a_rename_over_an_open_file_never_loses_its_source, BOTH_MODES)
{
    site_mount(variant);
    put("mnt/file", 9000, 1);
    put("mnt/draft", 7000, 2);
    int fd = open_file("mnt/file", O_RDONLY);
    const char *name = rename("mnt/draft", "mnt/file") ? "draft" : "file";
    must(close(fd));
    assert_noise(text("mnt/%s", name), 7000, 2);
    site_settle();
    assert_noise(text("store/%s", name), 7000, 2);
}
