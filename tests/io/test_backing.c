#include <grp.h>
#include <limits.h>
#include <sys/fsuid.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "base/pages.h"
#include "setup.h"

#define EVERY_WAY "direct", "guarded", "sandboxed"

enum { USER = 4001, GROUP = 4002, TEAM = 4003, FCHMODAT2 = SYS_openat2 + 15 };

static struct backing *store(const char *way)
{
    settings.offline = strcmp(way, "guarded") == 0;
    if (strcmp(way, "sandboxed") == 0) {
        refuse_system_call(SYS_openat2, ENOSYS);
        refuse_system_call(FCHMODAT2, ENOSYS);
        refuse_system_call(SYS_unshare, EPERM);
    }
    umask(077);
    return connected("store");
}

static struct attr attr_of(struct backing *backing, struct place place)
{
    struct attr attr;
    assert_ok(backing_stat(backing, place, &attr));
    return attr;
}

RIG_TEST_EACH(contents_round_trip, EVERY_WAY)
{
    enum { SIZE = 3 * MIB + 5 };
    struct backing *backing = store(variant);
    unsigned descriptors = count_own("fd");
    struct backing_file *file = opened(backing, "file", O_RDWR | O_CREAT);
    char *found = g_malloc(SIZE + MIB);

    assert_gives(backing_write(file, noise(SIZE, 1), SIZE, 0), SIZE);
    assert_ok(backing_flush(file));
    assert_ok(backing_sync(file));
    backing_drop_pages(file, 0, SIZE);
    assert_gives(backing_read(file, found, SIZE + MIB, 0), SIZE);
    assert_bytes("the file", found, noise(SIZE, 1), SIZE);
    assert_gives(backing_seek(file, 0, SEEK_HOLE), SIZE);
    assert_ok(backing_truncate(file, 10));
    assert_noise("store/file", 10, 1);
    assert_ok(backing_allocate(file, 0, 0, MIB));
    assert_gives(attr_of(backing, (struct place){.file = file}).size, MIB);
    backing_file_unref(file);
    wait_until(count_own("fd") == descriptors);
}

struct held_page {
    int fd;
    uint64_t pages_before;
    void *mapped;
};

static void *unmap_once_skipped(void *argument)
{
    const struct held_page *held = argument;
    wait_until(pages_count_clean(held->fd) < held->pages_before);
    must(munmap(held->mapped, 1));
    return NULL;
}

RIG_TEST(a_page_that_is_held_for_a_moment_is_dropped_too)
{
    put_synced("store/file", 8 * MIB, 1);
    struct held_page held = {.fd = open_file("store/file", O_RDONLY)};
    held.mapped = mmap(NULL, 1, PROT_READ, MAP_SHARED | MAP_POPULATE, held.fd, 0);
    g_assert_true(held.mapped != MAP_FAILED);
    held.pages_before = pages_count_clean(held.fd);
    if (!held.pages_before)
        skip_test("the kernel does not count this file's pages");

    GThread *holder = g_thread_new("holder", unmap_once_skipped, &held);
    g_assert_cmpint(pages_drop(held.fd, 20 * NS_PER_S), ==, 0);
    g_thread_join(holder);
    g_assert_cmpuint(pages_count_clean(held.fd), ==, 0);
}

static void count_by_type(void *counts, G_GNUC_UNUSED const char *name, mode_t type)
{
    ((unsigned *)counts)[S_ISDIR(type)]++;
}

RIG_TEST_EACH(names_change_and_list, EVERY_WAY)
{
    enum { FILES = 3000 }; /* more than one bufferful */
    put_many("store/many", FILES, 0);
    struct backing *backing = store(variant);
    struct backing_file *file = opened(backing, "many/0000", O_RDONLY);
    char target[8];

    assert_ok(backing_make(backing, "many/sub", S_IFDIR | 0755, 0));
    assert_ok(backing_link(backing, (struct place){.file = file}, "many/sub/one"));
    assert_ok(backing_link(backing, AT("many/sub/one"), "two"));
    assert_gives(backing_rename(backing, "two", "many/0001", RENAME_NOREPLACE), -EEXIST);
    assert_ok(backing_rename(backing, "two", "many/0001", 0));
    assert_gives(attr_of(backing, AT("many/0001")).nlink, 3);
    assert_gives(backing_remove(backing, "many/sub", true), -ENOTEMPTY);
    assert_ok(backing_remove(backing, "many/0002", false));
    assert_ok(backing_symlink(backing, "link", "there"));
    assert_gives(backing_readlink(backing, "link", target, sizeof target), 5);
    assert_bytes("the target", target, "there", 5);
    assert_ok(backing_sync_directory(backing, ""));

    unsigned counts[2] = {0};
    assert_ok(backing_list(backing, "many", count_by_type, counts));
    assert_gives(counts[false], FILES - 1);
    assert_gives(counts[true], 1);
}

RIG_TEST_EACH(attributes_are_set_by_path_and_by_file, EVERY_WAY)
{
    put("store/a/file", 1, 1);
    struct backing *backing = store(variant);
    struct place places[] = {AT(""),
                             AT("a/file"),
                             {.file = opened(backing, "a/file", O_RDONLY)},
                             {.file = opened(backing, "a/file", O_PATH)}};
    char value[32];

    for (unsigned i = 0; i < G_N_ELEMENTS(places); i++) {
        struct instant times[] = {{0, UTIME_OMIT}, {1000 + i, 7}};
        assert_ok(backing_chmod(backing, places[i], 0700 + i));
        assert_ok(backing_chown(backing, places[i], -1, getegid()));
        assert_ok(backing_set_times(backing, places[i], times));
        assert_gives(attr_of(backing, places[i]).mode & ALLPERMS, 0700 + i);
        g_assert_true(instant_equal(attr_of(backing, places[i]).mtime, times[1]));

        int error = backing_set_xattr(backing, places[i], "user.tag", "red", 4, 0);
        if (error == -EOPNOTSUPP)
            continue;
        assert_gives(backing_get_xattr(backing, places[i], "user.tag", NULL, 0), 4);
        assert_gives(backing_get_xattr(backing, places[i], "user.tag", value, sizeof value), 4);
        g_assert_cmpstr(value, ==, "red");
        g_assert_cmpint(backing_list_xattrs(backing, places[i], NULL, 0), >=, sizeof "user.tag");
        assert_ok(backing_remove_xattr(backing, places[i], "user.tag"));
    }
}

RIG_TEST_EACH(no_symlink_is_followed, EVERY_WAY)
{
    put("outside/file", 1, 1);
    sh("mkdir store/a; ln -s ../../outside store/a/folder; ln -s ../outside/file store/link");
    struct backing *backing = store(variant);
    struct stat before = stat_of("outside/file");
    struct instant times[] = {{1, 0}, {1, 0}};
    struct backing_file *file = NULL;
    struct attr attr;

    assert_gives(backing_stat(backing, AT("a/folder/file"), &attr), -ENOTDIR);
    assert_gives(backing_remove(backing, "a/folder/file", false), -ENOTDIR);
    assert_gives(backing_list(backing, "a/folder", count_by_type, NULL), -ENOTDIR);
    assert_gives(backing_stat(backing, AT("../outside"), &attr), -EINVAL);
    assert_gives(backing_stat(backing, AT(".."), &attr), -EINVAL);
    assert_gives(backing_stat(backing, AT("a/folder/"), &attr), -EINVAL);
    assert_gives(backing_open(backing, "link", O_RDWR | O_CREAT | O_TRUNC, 0600, &file), -ELOOP);
    assert_gives(backing_chmod(backing, AT("link"), 0), -EOPNOTSUPP);
    assert_gives(backing_set_xattr(backing, AT("link"), "user.tag", "", 0, 0), -EPERM);
    assert_ok(backing_set_times(backing, AT("link"), times));
    assert_ok(backing_link(backing, AT("link"), "..twin"));
    g_assert_true(S_ISLNK(attr_of(backing, AT("..twin")).mode));
    assert_same_time(stat_of("outside/file").st_ctim, before.st_ctim);
}

RIG_TEST_EACH(paths_may_pass_path_max, EVERY_WAY)
{
    struct backing *backing = store(variant);
    const char *name = g_strnfill(NAME_MAX, 'n');
    const char *path = name;
    for (; strlen(path) < 3 * PATH_MAX; path = text("%s/%s", path, name))
        assert_ok(backing_make(backing, path, S_IFDIR | 0755, 0));
    assert_ok(backing_make(backing, path, S_IFREG | 0640, 0));
    assert_gives(attr_of(backing, AT(path)).mode, S_IFREG | 0640);
    assert_gives(backing_remove(backing, g_strnfill(2 * PATH_MAX, 'n'), false), -ENAMETOOLONG);
    while (strchr(path, '/')) {
        assert_ok(backing_remove(backing, path, S_ISDIR(attr_of(backing, AT(path)).mode)));
        path = g_path_get_dirname(path);
    }
}

RIG_TEST(opening_a_fifo_does_not_block)
{
    struct backing *backing = store("direct");
    char byte;
    assert_ok(backing_make(backing, "fifo", S_IFIFO | 0600, 0));
    assert_gives(backing_read(opened(backing, "fifo", O_RDONLY), &byte, 1, 0), -ESPIPE);
}

RIG_TEST_EACH(new_files_get_the_callers_umask_and_the_daemon_keeps_its_own, EVERY_WAY)
{
    sh("touch store/old; chmod 600 store/old");
    struct backing *backing = store(variant);
    struct caller caller = {.uid = geteuid(), .gid = getegid(), .umask = 002};
    backing_act_as(&caller);

    opened(backing, "new", O_WRONLY | O_CREAT);
    opened(backing, "old", O_WRONLY | O_CREAT);
    assert_ok(backing_make(backing, "folder", S_IFDIR | 0777, 0));
    assert_gives(stat_of("store/new").st_mode, S_IFREG | 0664);
    assert_gives(stat_of("store/old").st_mode, S_IFREG | 0600);
    assert_gives(stat_of("store/folder").st_mode, S_IFDIR | 0775);
    assert_gives(umask(077), 077);

    if (sh_status("setfacl -d -m u::rwx,g::rwx,o::rw store/folder"))
        skip_test("no ACLs");
    opened(backing, "folder/shared", O_WRONLY | O_CREAT);
    assert_gives(stat_of("store/folder/shared").st_mode, S_IFREG | 0666);
}

RIG_TEST_EACH(calls_have_the_callers_rights, EVERY_WAY)
{
    need_root();
    sh("chmod 755 store; install -d -m 770 -g %d store/team", TEAM);
    struct backing *backing = store(variant);
    gid_t team = TEAM;
    must(setgroups(0, NULL));
    struct caller caller = {.uid = USER, .gid = GROUP, .umask = 022};
    backing_act_as(&caller);
    assert_gives(backing_make(backing, "team/file", S_IFREG | 0666, 0), -EACCES);

    must(setgroups(1, &team));
    caller.pid = sh_start("exec sleep 60");
    must(setgroups(0, NULL));
    caller.group_count = -1;
    assert_ok(backing_make(backing, "team/file", S_IFREG | 0666, 0));
    assert_gives(stat_of("store/team/file").st_uid, USER);
    assert_gives(stat_of("store/team/file").st_gid, GROUP);
    assert_gives(backing_chown(backing, AT("team/file"), 0, 0), -EPERM);
    assert_gives(setfsuid(-1), 0);
    assert_gives(setfsgid(-1), 0);
    assert_gives(getgroups(0, NULL), 0);

    struct caller copy;
    caller.group_count = -1;
    backing_current_caller(&copy);
    assert_gives(copy.group_count, 1);
    assert_gives(copy.groups[0], TEAM);
}

RIG_TEST_EACH(a_stand_in_gets_through_folders_that_are_open_to_a_group, EVERY_WAY)
{
    need_root();
    sh("cd store; install -d -m 750 -g %d team; install -d -m 770 -g 1 team/sub; mkdir -m 700 shut;"
       "install -o %d /dev/null team/sub/file; touch shut/file",
       TEAM, USER);
    struct backing *backing = store(variant);
    struct caller caller = {.uid = USER, .gid = GROUP};
    struct attr attr;
    backing_act_as(&caller);
    assert_gives(backing_stat(backing, AT("team/sub/file"), &attr), -EACCES);
    caller.stands_in = true;
    opened(backing, "team/sub/file", O_WRONLY);
    assert_gives(backing_stat(backing, AT("shut/file"), &attr), -EACCES);
}

RIG_TEST_EACH(only_a_folder_closed_by_its_mode_is_passed_for_the_caller, EVERY_WAY)
{
    need_root();
    sh("cd store; mkdir -p {mode,acl}/open; touch {mode,acl}/open/file; chmod 700 mode");
    if (sh_status("setfacl -m u:%d:- store/acl", USER))
        skip_test("no ACLs");
    sh("chmod -R a+rX store/*/open; chmod o+rx store store/acl");
    struct backing *backing = store(variant);
    struct caller caller = {.uid = USER, .gid = GROUP};
    struct attr attr;
    backing_act_as(&caller);
    assert_ok(backing_stat(backing, AT("mode/open"), &attr));
    opened(backing, "mode/open/file", O_RDONLY);
    assert_gives(backing_remove(backing, "mode/open/file", false), -EACCES);
    assert_gives(backing_stat(backing, AT("acl/open"), &attr), -EACCES);
    assert_gives(backing_stat(backing, AT("acl/open/file"), &attr), -EACCES);
}

RIG_TEST_EACH(calls_cost_no_needless_trips, "direct", "guarded")
{
    put("store/a/b/file", 4 * MIB, 1);
    drive_plug(&rig.back, "");
    settings.offline = strcmp(variant, "guarded") == 0;
    struct backing *backing = connected("back");
    struct panel *link = rig.back.panel;
    char *data = g_malloc(MIB);
    attr_of(backing, AT("a/b/file"));

    link->trips = 0;
    attr_of(backing, AT("a/b/file"));
    assert_gives(link->trips, 1);
    struct backing_file *file = opened(backing, "a/b/file", O_RDONLY);
    assert_gives(backing_read(file, data, 8 * KIB, 0), 8 * KIB);
    assert_gives(link->trips, 3);
    assert_gives(backing_read(file, data, MIB, 8 * KIB), MIB);
    assert_gives(link->read_bytes, MIB + 8 * KIB);
}
