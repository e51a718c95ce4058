/* Each switch must do what the real backing does, or the workloads under it prove nothing. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "sim.h"

#define NAS "/nas"
#define assert_ok(call) g_assert_cmpint(call, ==, 0)

enum { MANY_CALLS = 100 };

static struct backing *nas;

/* With a file "f" of one byte. */
static void mount_nas(G_GNUC_UNUSED void *fixture, const void *quirks)
{
    struct problem problem;

    sim_reset(0);
    sim_set_quirks(NAS, quirks_parse(quirks));
    sim_put(NAS, "f", "1", 1);
    nas = backing_new(NAS, &DEFAULT_CORE_SETTINGS, NULL, NULL);
    assert_ok(backing_connect(nas, NULL, &problem));
}

static void unmount_nas(G_GNUC_UNUSED void *fixture, G_GNUC_UNUSED const void *quirks)
{
    backing_free(nas);
}

static struct place at(const char *path)
{
    return (struct place){.path = path};
}

static struct attr stat_of(const char *path)
{
    struct attr attr;

    assert_ok(backing_stat(nas, at(path), &attr));
    return attr;
}

static struct backing_file *open_file(const char *path)
{
    struct backing_file *file = NULL;

    assert_ok(backing_open(nas, path, O_RDWR | O_APPEND, 0, &file));
    return file;
}

static struct backing_file *append_to(const char *path)
{
    struct backing_file *file = open_file(path);

    g_assert_cmpint(backing_write(file, "2", 1, 0), ==, 1);
    return file;
}

static void append_name(void *listing, const char *name, G_GNUC_UNUSED mode_t type)
{
    g_string_append(listing, name);
}

static void assert_listed(const char *names)
{
    g_autoptr(GString) listing = g_string_new(NULL);

    assert_ok(backing_list(nas, "", append_name, listing));
    g_assert_cmpstr(listing->str, ==, names);
}

#define STORY(name) static void name(G_GNUC_UNUSED void *fixture, G_GNUC_UNUSED const void *quirks)

STORY(all_spellings_are_one_name)
{
    g_assert_cmpuint(stat_of("F").ino, ==, stat_of("f").ino);
    g_assert_cmpint(backing_make(nas, "F", S_IFDIR, 0), ==, -EEXIST);
    sim_put(NAS, "g", "", 0);
    assert_ok(backing_rename(nas, "G", "F", 0));
    assert_listed("F");
}

STORY(a_replaced_name_keeps_its_spelling)
{
    sim_put(NAS, "g", "", 0);
    assert_ok(backing_rename(nas, "G", "F", 0));
    assert_listed("f");
}

STORY(case_is_learnt_from_a_name)
{
    backing_learn_case(nas, "");
    g_assert_cmpint(backing_traits(nas).name_case, ==, CASE_UNKNOWN);
    backing_learn_case(nas, "f");
    g_assert_cmpint(backing_traits(nas).name_case, ==, CASE_IGNORED);
}

STORY(numbers_follow_names_for_one_mount)
{
    assert_ok(backing_link(nas, at("f"), "g"));
    struct attr first = stat_of("f"), second = stat_of("g");
    g_assert_cmpuint(first.nlink, ==, 1);
    g_assert_cmpuint(first.ino, !=, second.ino);
    assert_ok(backing_rename(nas, "g", "h", 0));
    g_assert_cmpuint(stat_of("h").ino, ==, second.ino);
    sim_remount(NAS);
    g_assert_cmpuint(stat_of("h").ino, ==, first.ino);
}

STORY(an_open_renews_a_stale_stat)
{
    assert_ok(backing_link(nas, at("f"), "g"));
    g_assert_cmpuint(stat_of("g").size, ==, 1);
    backing_file_unref(append_to("f"));
    g_assert_cmpuint(stat_of("f").size, ==, 2);
    g_assert_cmpuint(stat_of("g").size, ==, 1);
    backing_file_unref(open_file("g"));
    g_assert_cmpuint(stat_of("g").size, ==, 2);
}

STORY(fat_has_no_links_and_keeps_one_coarse_time)
{
    const struct instant times[2] = {{0, UTIME_OMIT}, {7, 1}}, rounded = {6, 0};

    g_assert_cmpint(backing_link(nas, at("f"), "g"), ==, -EPERM);
    assert_ok(backing_set_times(nas, at("f"), times));
    g_assert_true(instant_equal(stat_of("f").mtime, rounded));
    g_assert_false(instant_equal(stat_of("f").ctime, rounded));
    sim_remount(NAS);
    g_assert_true(instant_equal(stat_of("f").ctime, rounded));
}

static void take_snapshot(void)
{
    sim_add_subvolume(NAS, "live");
    sim_put(NAS, "live/d/f", "1", 1);
    assert_ok(backing_link(nas, at("live/d/f"), "live/g"));
    sim_snapshot(NAS, "live", "old");
}

STORY(a_served_snapshot_looks_the_same)
{
    static const char *const PAIRS[][2] = {
        {"live", "old"}, {"live/d", "old/d"}, {"live/d/f", "old/g"}};

    take_snapshot();
    for (size_t index = 0; index < G_N_ELEMENTS(PAIRS); index++) {
        struct attr live = stat_of(PAIRS[index][0]), old = stat_of(PAIRS[index][1]);
        g_assert_cmpmem(&live, sizeof live, &old, sizeof old);
    }
    g_assert_cmpuint(stat_of("old").ino, ==, 256);
    backing_file_unref(append_to("old/g"));
    g_assert_cmpuint(stat_of("old/d/f").size, ==, 2);
    g_assert_cmpuint(stat_of("live/g").size, ==, 1);
    g_assert_cmpint(backing_rename(nas, "old/g", "live/h", 0), ==, -EXDEV);
}

STORY(a_local_snapshot_is_another_device)
{
    take_snapshot();
    struct attr live = stat_of("live/g"), old = stat_of("old/g");
    g_assert_cmpuint(live.ino, ==, old.ino);
    g_assert_cmpuint(live.dev, !=, old.dev);
    sim_remount(NAS);
    g_assert_cmpuint(stat_of("live/g").dev, ==, old.dev);
}

STORY(a_read_moves_the_birth_time)
{
    struct backing_file *file = append_to("f");
    struct instant birth = stat_of("f").btime;

    g_assert_cmpint(backing_read(file, &(char){0}, 1, 0), ==, 1);
    backing_file_unref(file);
    g_assert_false(instant_equal(stat_of("f").btime, birth));
}

STORY(the_mtime_moves_late)
{
    struct backing_file *file = append_to("f");
    struct instant written = stat_of("f").mtime;

    for (int call = 0; call < MANY_CALLS; call++)
        g_assert_true(instant_equal(stat_of("f").mtime, written));
    backing_file_unref(file);
    for (int call = 0; call < MANY_CALLS; call++)
        stat_of("");
    g_assert_false(instant_equal(stat_of("f").mtime, written));
}

STORY(an_open_file_is_not_replaced)
{
    struct backing_file *file = open_file("f");

    sim_put(NAS, "g", "", 0);
    g_assert_cmpint(backing_rename(nas, "g", "f", 0), ==, -EACCES);
    backing_file_unref(file);
    assert_ok(backing_rename(nas, "g", "f", 0));
}

STORY(a_folder_stands_still)
{
    struct attr before = stat_of("");

    sim_put(NAS, "g", "", 0);
    struct attr after = stat_of("");
    g_assert_cmpmem(&before, sizeof before, &after, sizeof after);
}

#define ADD(test, quirks) \
    g_test_add_vtable("/quirks/" quirks "/" #test, 0, quirks, mount_nas, test, unmount_nas)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(all_spellings_are_one_name, "ignores_case");
    ADD(a_replaced_name_keeps_its_spelling, "fat");
    ADD(case_is_learnt_from_a_name, "samba");
    ADD(numbers_follow_names_for_one_mount, "sshfs");
    ADD(an_open_renews_a_stale_stat, "sshfs");
    ADD(fat_has_no_links_and_keeps_one_coarse_time, "fat");
    ADD(a_served_snapshot_looks_the_same, "served_snapshots");
    ADD(a_local_snapshot_is_another_device, "btrfs");
    ADD(a_read_moves_the_birth_time, "moving_births");
    ADD(the_mtime_moves_late, "mtime_at_close");
    ADD(the_mtime_moves_late, "mtime_after_close");
    ADD(an_open_file_is_not_replaced, "samba");
    ADD(a_folder_stands_still, "rclone");
    return g_test_run();
}
