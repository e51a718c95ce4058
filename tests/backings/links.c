/* Two files are never taken for one, nor one for two, whatever inode numbers and link counts say.
 */
#include "site.h"

SCENARIO(a_link_keeps_the_data_when_the_first_name_goes, BOTH_MODES)
{
    site_compare(variant, "",
                 "echo removed >a; ln a b; rm a; cat b;"
                 "echo replaced >c; ln c third/d 2>/dev/null || ln c d; echo new >e; mv e c;"
                 "echo twice >f; ln f g; ln g h; rm f g; cat h");
}

SCENARIO(an_older_link_keeps_the_data_when_the_written_name_goes, BOTH_MODES)
{
    site_compare(variant, "for name in a c; do echo old >$name; ln $name $name.link; done",
                 "echo removed >>a; rm a; echo replaced >>c; echo new >e; mv e c");
}

#define APPEND_BY_BOTH "echo 1 >>a; echo 2 >>b; echo 3 >>a; same \"$(xargs <b)\" '0 1 2 3'"

SCENARIO(writes_by_a_new_link_meet_in_one_file, BOTH_MODES)
{
    site_compare(variant, "", "echo 0 >a; ln a b;" APPEND_BY_BOTH);
}

/* Nothing tells of such a link where the count stays 1. */
SCENARIO(writes_by_an_older_link_meet_in_one_file, BOTH_MODES)
{
    site_compare(variant, "echo 0 >a; ln a b; same $(stat -c %h b) 2", APPEND_BY_BOTH);
}

SCENARIO(copies_with_equal_inode_numbers_stay_apart, BOTH_MODES)
{
    site_compare(variant, "",
                 "cat right/a; for round in 1 2 3; do echo left >>left/a; cat right/a;"
                 "echo right >>right/a; cat left/a; ls left right; done;"
                 "rm left/a; echo last >>right/a; cat right/a");
}

SCENARIO(copies_stay_apart_after_a_kill, LAZY)
{
    site_furnish();
    site_mount(variant);
    sh("cd mnt; cat {left,right}/{a,b}; echo L >>left/a; echo R >>right/a; sync {left,right}/a");
    rig_kill();
    rig_mount_again();
    g_assert_cmpstr(sh("cat mnt/{right,left}/a"), ==, "first\nR\nfirst\nL");
    site_settle();
    g_assert_cmpstr(sh("cat store/{right,left}/a"), ==, "first\nR\nfirst\nL");
}
