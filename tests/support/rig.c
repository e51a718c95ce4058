#include "rig.h"

#include <json.h>
#include <signal.h>
#include <sys/mman.h>

#include "mounts.h"

struct rig rig;
static const char *last_mount;

static pid_t start_filesystem(const char *command, const char *mountpoint)
{
    pid_t pid = sh_start("%s", command);
    wait_until(is_mounted(mountpoint) || has_ended(pid));
    if (!is_mounted(mountpoint))
        g_error("`%s` ended with status %d", command, exit_status(pid));
    return pid;
}

void drive_plug(struct drive *drive, const char *environment)
{
    const char *path = text("%s.panel", drive->mountpoint);
    int fd = must(open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600));
    must(ftruncate(fd, sizeof *drive->panel));
    if (!drive->panel)
        drive->panel = mmap(NULL, sizeof *drive->panel, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    g_assert_true(drive->panel != MAP_FAILED);
    close(fd);
    *drive->panel = (struct panel){0};
    rig.link = rig.back.panel;
    drive->pid =
        start_filesystem(text("%s exec slowfs %s \"$PWD/%s\" %s %s", environment, drive->source,
                              drive->mountpoint, path, geteuid() ? "" : "-oallow_other"),
                         drive->mountpoint);
}

void drive_unplug(struct drive *drive)
{
    must(kill(drive->pid, SIGKILL));
    exit_status(drive->pid);
    drive->pid = 0;
    g_assert_true(unmount(drive->mountpoint, true));
}

void link_reset_counters(void)
{
    struct panel *link = rig.link;
    link->trips = link->opens = link->listings = link->syncs = 0;
    link->reads = link->read_bytes = link->writes = link->write_bytes = 0;
}

void rig_mount_command(const char *command)
{
    g_assert_cmpint(rig.daemon, ==, 0);
    last_mount = command;
    rig.daemon = start_filesystem(command, "mnt");
    struct stat root;
    must(stat("mnt", &root));
}

static void mount_backing(const char *backing, const char *options)
{
    bool sized = g_str_has_prefix(options, "size=") || strstr(options, ",size=");
    rig_mount_command(
        text("exec xcachefs \"$PWD/%s\" \"$PWD/mnt\" -f -o \"cache=$PWD/cache%s%s%s\"", backing,
             sized ? "" : ",size=64M", *options ? "," : "", options));
}

void rig_mount(const char *options)
{
    if (!rig.link)
        drive_plug(&rig.back, "");
    mount_backing("back", options);
}

void rig_mount_direct(const char *options)
{
    mount_backing("store", options);
}

void rig_mount_again(void)
{
    rig_mount_command(last_mount);
}

int rig_wait(void)
{
    int status = exit_status(rig.daemon);
    rig.daemon = 0;
    if (status >= 128)
        g_error("the daemon died of signal %d", status - 128);
    return status;
}

int rig_unmount_status(void)
{
    g_assert_true(unmount("mnt", false));
    return rig_wait();
}

void rig_unmount(void)
{
    g_assert_cmpint(rig_unmount_status(), ==, 0);
}

void rig_remount(void)
{
    rig_unmount();
    rig_mount_again();
}

void rig_kill(void)
{
    must(kill(rig.daemon, SIGKILL));
    g_assert_cmpint(exit_status(rig.daemon), ==, 128 + SIGKILL);
    rig.daemon = 0;
    g_assert_true(unmount("mnt", true));
}

const char *rig_refusal(const char *arguments)
{
    bool was_mounted = is_mounted("mnt");
    const char *said = sh_fails("xcachefs %s", arguments);
    if (!*said || strchr(said, '\n'))
        g_error("`xcachefs %s` should say one line, not: %s", arguments, said);
    g_assert_true(is_mounted("mnt") == was_mounted);
    return said;
}

const char *ctl_text(const char *arguments, const char *key)
{
    const char *printed = sh("xcachectl %s", arguments);
    json_object *value = NULL;
    if (!json_object_object_get_ex(json_tokener_parse(printed), key, &value))
        g_error("`xcachectl %s` has no key %s: %s", arguments, key, printed);
    return json_object_get_string(value);
}

const char *stats_text(const char *key)
{
    return ctl_text("stats --json mnt", key);
}

uint64_t stats_number(const char *key)
{
    return number(stats_text(key));
}

const char *status_text(const char *name, const char *key)
{
    return ctl_text(text("status --json 'mnt/%s'", name), key);
}

uint64_t cached_bytes(const char *name)
{
    return number(status_text(name, "cached_bytes"));
}

void rot(const char *folder, uint64_t seed)
{
    const char *wanted = noise(12 * KIB, seed) + 8 * KIB;
    for (char **path = g_strsplit(sh("find %s -type f -size +0", folder), "\n", -1); *path;
         path++) {
        size_t size = stat_of(*path).st_size;
        int fd = open_file(*path, O_RDWR);
        char *view = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        g_assert_true(view != MAP_FAILED);
        char *found = memmem(view, size, wanted, 64);
        if (found) {
            *found ^= 1;
            must(msync(view, size, MS_SYNC));
            munmap(view, size);
            close(fd);
            return;
        }
    }
    g_error("the data is not in the cache");
}

uint64_t fetched_unchecked(const char *name)
{
    link_reset_counters();
    read_tree(text("mnt/%s", name));
    return rig.link->read_bytes;
}

uint64_t fetched(const char *name)
{
    link_reset_counters();
    assert_same_tree(text("mnt/%s", name), text("store/%s", name));
    return rig.link->read_bytes;
}

uint64_t daemon_figure(const char *file, const char *key)
{
    return number(sh("awk '$1 == \"%s:\" { print $2 }' /proc/%d/%s", key, rig.daemon, file));
}

unsigned daemon_descriptors(void)
{
    return list_names(text("/proc/%d/fd", rig.daemon))->len;
}

void rig_begin(const char *top)
{
    rig = (struct rig){.top = top, .back = {"store", "back"}};
    const char *const folders[] = {"store", "back", "cache", "mnt"};
    for (size_t i = 0; i < G_N_ELEMENTS(folders); i++)
        must(mkdir(folders[i], 0755));
}

void rig_end(void)
{
    closefrom(STDERR_FILENO + 1);
    must(chdir(rig.top));
    if (rig.link)
        *rig.link = (struct panel){0};
    if (rig.daemon)
        rig_unmount();
}

void share_programs(void)
{
    need_root();
    sh("mkdir bin; cp \"$(command -v xcachefs)\" \"$(command -v xcachectl)\" bin");
    g_setenv("PATH", text("%s/bin:%s", rig.top, g_getenv("PATH")), TRUE);
}
