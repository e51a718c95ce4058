#include "site.h"

#include <linux/mount.h>
#include <sched.h>
#include <sys/syscall.h>

#include "mounts.h"

static pid_t second_daemon;
static const char *backing = "back";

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
    must(g_mkdir_with_parents(text("%s/%s", directory_in("BACKING_BEHIND"), cached), 0777));
    const struct {
        const char *point;
        int mount;
    } views[] = {
        {"back", clone_mount("BACKING", cached)},
        {"store", clone_mount("BACKING_OUTSIDE", cached)},
        {"second", clone_mount("BACKING_SECOND", cached)},
        {"behind", clone_mount("BACKING_BEHIND", cached)},
        {"plain", clone_mount("BACKING", plain)},
        {"plain_store", clone_mount("BACKING_OUTSIDE", plain)},
        {"client", clone_mount("BACKING", "")},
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
    sh("umount -nlR back store plain plain_store; rm -rf outside/%s", name);
}

void site_skip(const char *reason)
{
    site_end();
    skip_test(reason);
}

void site_mount(const char *options)
{
    rig_mount_command(text("exec xcachefs %s mnt -f -o cache=cache,size=16M,%s", backing, options));
}

void site_mount_second(const char *options)
{
    must(mkdir("mnt2", 0755));
    second_daemon = sh_start("exec xcachefs second mnt2 -f -o cache=cache2,size=16M,%s", options);
    wait_until(is_mounted("mnt2") || has_ended(second_daemon));
    g_assert_true(is_mounted("mnt2"));
}

void site_volume(const char *arguments)
{
    if (!g_getenv("KIND"))
        site_skip("KIND is not set");
    sh("'%s/tests/backings/volume' %s", SOURCE_DIR, arguments);
}

void site_furnish(void)
{
    site_volume("furnish store");
    site_volume("furnish plain_store");
    if (is_mounted("store/left"))
        sh("mount -n --rbind store back; mount -n --rbind plain_store plain");
    else /* A FUSE filesystem's inode numbers are believed only if its root can be seen. */
        backing = text("client/%s/cached", g_path_get_basename(rig.top));
}

static const char *script_in(const char *folder, const char *script)
{
    return text("same() { [[ $1 == \"$2\" ]] || { echo \"found '$1', not '$2'\" >&2; false; }; }\n"
                "flush() { %s; }\n"
                "exec >%s.said; cd %s\n%s",
                g_str_equal(folder, "mnt") ? text("xcachectl flush %s/mnt >&2", rig.top) : ":",
                folder, folder, script);
}

void site_require(const char *script)
{
    if (sh_status("exec 2>refusal\n%s", script_in("plain", script)))
        site_skip(text("the bare backing fails: %s", sh("tail -n 1 refusal")));
}

/* lowntfs-3g does. We list a new name as it was given, until the folder is read again. */
static bool lists_in_lower_case(void)
{
    put("plain/third/PROBE", 0, 0);
    g_autoptr(GPtrArray) names = list_names("plain/third");
    must(unlink("plain/third/PROBE"));
    return g_ptr_array_find_with_equal_func(names, "probe", g_str_equal, NULL);
}

void site_compare(const char *options, const char *before, const char *script)
{
    site_furnish();
    site_require(before);
    site_require(script);
    sh("%s", script_in("back", before));
    site_mount(options);
    sh("%s", script_in("mnt", script));
    if (lists_in_lower_case())
        sh("diff -i <(sort -f mnt.said) <(sort -f plain.said)");
    else
        sh("diff mnt.said plain.said");
    site_settle_as_plain();
}

bool site_renames_folders(void)
{
    return g_strcmp0(g_getenv("KIND"), "rclone") != 0;
}

void site_settle(void)
{
    sh("xcachectl flush mnt");
    g_assert_cmpuint(stats_number("conflicts"), ==, 0);
    g_assert_cmpstr(stats_text("state"), ==, "clean");
    rig_unmount();
}

void site_settle_as_plain(void)
{
    /* sshfs hides for 20 seconds that `b` has changed with `a`. */
    bool caches_stats = g_strcmp0(g_getenv("KIND"), "sshfs") == 0;
    /* As text, or diff would judge by sizes that it has asked for before the open. */
    sh("xcachectl flush mnt; diff -ra %s %s mnt plain_store | head -c 500",
       lists_in_lower_case() ? "--ignore-file-name-case" : "", caches_stats ? "--exclude=b" : "");
    site_settle();
    assert_same_tree("store", "plain_store");
}
