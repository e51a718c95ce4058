/* The same disk or share is known again after it was away, and no other is taken for it. */
#include "site.h"

enum { SIZE = 300000 };

/* Makes `back` the root of a volume that nothing else has mounted. */
static void plug_empty(const char *name)
{
    site_volume("unplug back");
    site_volume(text("plug %s back", name));
    sh("rm -rf back/*");
}

/* Meanwhile the volume is used elsewhere, and another takes its device number. */
static void replug(void)
{
    site_volume("unplug back");
    sh("mkdir aside elsewhere");
    site_volume("plug other aside");
    site_volume("plug spare elsewhere");
    sh("ls elsewhere; mkdir elsewhere/visited; sleep 2.1");
    site_volume("unplug elsewhere");
    site_volume("plug spare back");
    site_volume("unplug aside");
}

SCENARIO(a_volume_is_warm_when_it_is_plugged_in_again, BOTH_MODES)
{
    plug_empty("spare");
    put("back/read", SIZE, 1);
    sleep_ms(2100);
    site_mount(variant);
    assert_noise("mnt/read", SIZE, 1);
    put("mnt/folder/written", SIZE, 2);
    site_settle();

    replug();
    rig_mount_again();
    uint64_t before = stats_number("backing_read_bytes");
    assert_noise("mnt/read", SIZE, 1);
    g_assert_cmpuint(stats_number("backing_read_bytes"), ==, before);
    assert_noise("mnt/folder/written", SIZE, 2);
    g_assert_cmpuint(stats_number("backing_read_bytes"), ==, before);
}

SCENARIO(dirty_data_reaches_a_volume_that_is_plugged_in_again, LAZY)
{
    plug_empty("spare");
    site_mount(variant);
    sh("cd mnt; echo 1 >old; xcachectl flush .; echo 2 >>old; echo 3 >new; sync old new");
    rig_kill();
    replug();
    rig_mount_again();
    site_settle();
    g_assert_cmpstr(sh("cat back/old back/new"), ==, "1\n2\n3");
}

SCENARIO(another_volume_is_refused, "coherence=cto", "coherence=exclusive")
{
    plug_empty("spare");
    site_mount(variant);
    put("mnt/file", SIZE, 1);
    site_settle();
    plug_empty("other");
    assert_contains(rig_refusal("back mnt -o cache=cache"), "adopt");
}

SCENARIO(a_volume_that_is_not_mounted_is_called_so, "mode=wt")
{
    plug_empty("spare");
    site_mount(variant);
    site_settle();
    site_volume("unplug back");
    const char *said = rig_refusal("back mnt -o cache=cache");
    assert_contains(said, "offline");
    g_assert_null(strstr(said, "adopt"));
    site_volume("plug spare back");
}
