#include "setup.h"

static struct backing *over_the_link(void)
{
    put("store/file", KIB, 1);
    drive_plug(&rig.back, "");
    settings.offline = true;
    struct backing *backing = connected("back");
    settings.timeout = NS_PER_S;
    return backing;
}

static int stat_file(struct backing *backing)
{
    struct attr attr;
    return backing_stat(backing, AT("file"), &attr);
}

RIG_TEST(a_network_error_loses_the_backing_only_with_offline)
{
    struct backing *backing = over_the_link();
    rig.back.panel->all_errno = EIO;
    assert_gives(stat_file(backing), -EIO);
    rig.back.panel->all_errno = ENETUNREACH;
    settings.offline = false;
    assert_gives(stat_file(backing), -ENETUNREACH);
    assert_gives(losses, 0);

    settings.offline = true;
    assert_gives(stat_file(backing), -EHOSTDOWN);
    assert_gives(backing_probe(backing), -EHOSTDOWN);
    rig.back.panel->all_errno = 0;
    assert_gives(stat_file(backing), -EHOSTDOWN);
    assert_gives(losses, 1);
    unsigned incarnation = backing_incarnation(backing);
    assert_ok(backing_probe(backing));
    assert_ok(stat_file(backing));
    assert_gives(backing_incarnation(backing), incarnation);
}

RIG_TEST(a_silent_backing_is_given_up_on_and_nothing_piles_up)
{
    struct backing *backing = over_the_link();
    unsigned descriptors = count_own("fd");
    struct backing_file *held = opened(backing, "file", O_RDONLY);
    struct backing_file *file = NULL;

    rig.back.panel->stalled = true;
    assert_gives(backing_open(backing, "file", O_RDONLY, 0, &file), -EHOSTDOWN);
    backing_file_unref(held);
    settings.timeout = 10 * NS_PER_MS;
    assert_gives(backing_probe(backing), -EHOSTDOWN);
    unsigned threads = count_own("task");
    for (int i = 0; i < 20; i++)
        assert_gives(backing_probe(backing), -EHOSTDOWN);
    g_assert_cmpuint(count_own("task"), <=, threads);

    rig.back.panel->stalled = false;
    settings.timeout = 10 * NS_PER_S;
    assert_ok(backing_probe(backing));
    wait_until(count_own("fd") == descriptors);
}

RIG_TEST(a_write_that_was_given_up_on_holds_back_the_probe)
{
    need_root();
    struct backing *backing = over_the_link();
    struct backing_file *file = opened(backing, "file", O_WRONLY);
    char *data = noise(KIB, 2);
    rig.back.panel->stalled = true;
    assert_gives(backing_write(file, data, KIB, 0), -EHOSTDOWN);
    memset(data, 0, KIB);

    sh("umount -i -c -l back; rm back.panel");
    struct drive second = {.source = "store", .mountpoint = "back"};
    drive_plug(&second, "");
    assert_gives(backing_probe(backing), -EHOSTDOWN);
    rig.back.panel->stalled = false;
    assert_ok(backing_probe(backing));
    assert_noise("store/file", KIB, 2);
}

RIG_TEST(a_backing_may_be_freed_under_a_stuck_call)
{
    struct backing *backing = over_the_link();
    unsigned descriptors = count_own("fd");
    rig.back.panel->stalled = true;
    assert_gives(stat_file(backing), -EHOSTDOWN);
    backing_free(backing);
    rig.back.panel->stalled = false;
    wait_until(count_own("fd") == descriptors - 1);
}

RIG_TEST(a_slow_call_is_not_silence)
{
    struct backing *backing = over_the_link();
    struct backing_file *file = opened(backing, "file", O_WRONLY);
    rig.back.panel->bytes_per_s = 2 * KIB;
    assert_gives(backing_write(file, noise(4 * KIB, 2), 4 * KIB, 0), 4 * KIB);
    assert_gives(losses, 0);
}

RIG_TEST(a_new_mount_is_found_and_the_empty_mountpoint_is_not)
{
    struct backing *backing = over_the_link();
    struct backing_file *file = opened(backing, "file", O_RDONLY);
    unsigned incarnation = backing_incarnation(backing);
    drive_unplug(&rig.back);
    assert_gives(stat_file(backing), -EHOSTDOWN);
    assert_gives(backing_probe(backing), -EHOSTDOWN);

    struct backing *late = backing_for("back");
    assert_gives(backing_connect(late, backing_identity(backing), &problem), -EXDEV);
    drive_plug(&rig.back, "");
    assert_ok(backing_probe(late));
    assert_ok(backing_probe(backing));
    g_assert_cmpuint(backing_incarnation(backing), >, incarnation);
    assert_gives(backing_sync(file), -ESTALE);
    assert_ok(stat_file(backing));
}

/* A slowfs that calls itself xcachefs stands in for a mount over its own backing. */
RIG_TEST(a_probe_keeps_out_of_xcachefs)
{
    need_root();
    struct backing *backing = over_the_link();
    sh_start("exec slowfs store %s/back panel -osubtype=xcachefs", rig.top);
    wait_until(sh_status("grep -q '%s/back .* fuse.xcachefs ' /proc/self/mountinfo", rig.top) == 0);

    rig.back.panel->all_errno = ENOTCONN;
    assert_gives(stat_file(backing), -EHOSTDOWN);
    assert_gives(backing_probe(backing), -EHOSTDOWN);
    rig.back.panel->all_errno = 0;
    unsigned incarnation = backing_incarnation(backing);
    assert_ok(backing_probe(backing));
    assert_ok(stat_file(backing));
    assert_gives(backing_incarnation(backing), incarnation);
    assert_holds("panel", g_malloc0(sizeof(struct panel)), sizeof(struct panel));
}
