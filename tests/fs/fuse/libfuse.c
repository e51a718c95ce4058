/* What differs between the versions of libfuse. */
#include "cache/common/state.h"
#include "fs/fuse/mount.h"
#include "rig.h"

RIG_TEST_EACH(the_last_of_atime_and_noatime_counts, "atime", "noatime,atime", "atime,noatime")
{
    rig_mount_direct(variant);
    g_assert_cmpint(strstr(sh("findmnt -no OPTIONS mnt"), "noatime") != NULL, ==,
                    g_str_has_suffix(variant, "noatime"));
}

/* The program hands on only what libfuse knows today, so this goes past it. */
RIG_TEST(an_option_that_libfuse_refuses_is_named_in_a_whole_sentence)
{
    struct core core = {.path = "store", .listener_lock = PTHREAD_MUTEX_INITIALIZER};
    struct problem problem = {0};
    struct mount *mount;

    int error = mount_open(&core, "mnt", "frobnicate", &(struct mount_host){0}, &mount, &problem);
    g_assert_cmpint(error, <, 0);
    assert_contains(problem.text, "unknown option(s): `-o frobnicate'; check");
}
