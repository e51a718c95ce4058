#include "site.h"

#include <linux/mount.h>
#include <sched.h>
#include <sys/syscall.h>

#include "mounts.h"

static pid_t second_daemon;

static const char *directory_in(const char *variable)
{
    const char *path = g_getenv(variable) ?: g_getenv("BACKING");
    if (!path || !g_path_is_absolute(path))
        g_error("set %s to the absolute path of a directory", variable);
    return path;
}

static int clone_mount(const char *variable, const char *folder)
{
    const char *path = text("%s/%s", directory_in(variable), folder);
    return must_at(path, "open_tree",
                   syscall(SYS_open_tree, AT_FDCWD, path, OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC));
}

static void make_open_folder(const char *folder)
{
    const char *path = text("%s/%s", directory_in("BACKING"), folder);
    must_at(path, "mkdir", mkdir(path, 0777));
    must_at(path, "chmod", chmod(path, 0777));
}

/* The test's mount namespace has no FUSE mounts, so the folders come from the supervisor's. */
void site_begin(void)
{
    need_root();
    g_autofree char *name = g_path_get_basename(rig.top);
    const char *cached = text("%s/cached", name), *plain = text("%s/plain", name);
    int own_namespace = open_file("/proc/self/ns/mnt", O_RDONLY);

    must(setns(open_file(text("/proc/%d/ns/mnt", getppid()), O_RDONLY), CLONE_NEWNS));
    make_open_folder(name);
    make_open_folder(cached);
    make_open_folder(plain);
    const struct {
        const char *point;
        int mount;
    } views[] = {
        {"back", clone_mount("BACKING", cached)},
        {"store", clone_mount("BACKING_OUTSIDE", cached)},
        {"second", clone_mount("BACKING_SECOND", cached)},
        {"plain", clone_mount("BACKING", plain)},
        {"outside", clone_mount("BACKING_OUTSIDE", "")},
    };
    must(setns(own_namespace, CLONE_NEWNS));
    must(chdir(rig.top));

    for (size_t i = 0; i < G_N_ELEMENTS(views); i++) {
        must(g_mkdir_with_parents(views[i].point, 0755));
        must(syscall(SYS_move_mount, views[i].mount, "", AT_FDCWD, views[i].point,
                     MOVE_MOUNT_F_EMPTY_PATH));
        close(views[i].mount);
    }
}

void site_end(void)
{
    rig_end();
    if (second_daemon) {
        g_assert_true(unmount("mnt2", false));
        g_assert_cmpint(exit_status(second_daemon), ==, 0);
    }
    g_autofree char *name = g_path_get_basename(rig.top);
    sh("rm -rf outside/%s", name);
}

void site_skip(const char *reason)
{
    site_end();
    skip_test(reason);
}

void site_mount(const char *options)
{
    rig_mount_command(text("exec xcachefs back mnt -f -o cache=cache,size=16M,%s", options));
}

void site_mount_second(const char *options)
{
    must(mkdir("mnt2", 0755));
    second_daemon = sh_start("exec xcachefs second mnt2 -f -o cache=cache2,size=16M,%s", options);
    wait_until(is_mounted("mnt2") || has_ended(second_daemon));
    g_assert_true(is_mounted("mnt2"));
}
