/* Caches that released versions wrote open whole. make-cache says what is in them. */
#include "rig.h"

#define EVERY_RELEASED_CACHE "format-1-killed", "format-1-stopped"

static void unpack(const char *name)
{
    need_root();
    sh("mount -t tmpfs none /srv; tar -C /srv -xzf " SOURCE_DIR "/tests/upgrade/%s.tar.gz", name);
    sh("xcachectl check /srv/cache");
}

static void mount_it(const char *options)
{
    rig_mount_command(text("xcachefs /srv/nas mnt -f -o cache=/srv/cache," LAZY ",%s", options));
}

RIG_TEST_EACH(names_and_data_are_there_without_the_backing, EVERY_RELEASED_CACHE)
{
    unpack(variant);
    sh("mv /srv/nas /srv/away");
    mount_it("offline,timeout=1");
    sh("diff -r /srv/away/Photos mnt/Photos");
    g_assert_cmpstr(status_text("Photos", "pinned"), ==, "true");
    g_assert_cmpstr(sh("cat mnt/New; tail -n 2 mnt/Patched"), ==, "new\n3000\npatch");
    g_assert_cmpint(rig_unmount_status(), ==, 1);
}

RIG_TEST_EACH(dirty_data_is_written_back_and_a_conflict_kept, EVERY_RELEASED_CACHE)
{
    unpack(variant);
    mount_it("adopt");
    g_assert_cmpuint(stats_number("conflicts"), ==, 1);
    sh("xcachectl recover mnt/contested saved; xcachectl resolve mnt/contested theirs");
    g_assert_cmpstr(sh("cat saved/contested mnt/contested"), ==, "ours\ntheirs");
    rig_unmount();
    sh("{ seq 3000; echo patch; } | cmp - /srv/nas/Patched; echo new | cmp - /srv/nas/New");
}
