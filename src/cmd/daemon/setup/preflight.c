#include "cmd/daemon/setup/preflight.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/clock.h"
#include "cmd/common/canonical_path.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "io/mount_table.h"

#define TIMEOUT (10 * NS_PER_S)
/* Shorter, since with `offline` the mount goes on even if the backing does not answer. */
#define OFFLINE_TIMEOUT (2 * NS_PER_S)

enum { LONGEST_LABEL = 32 };

static int make_canonical(char **path, enum want want, int64_t timeout)
{
    g_autofree char *given = *path;
    return path_canonicalize(given, want, timeout, path);
}

static int check_fuse(const struct mount_args *args, struct problem *problem)
{
    int device = open("/dev/fuse", O_RDWR | O_CLOEXEC);
    if (device < 0)
        return problem_set(problem, -errno, "cannot open /dev/fuse: %s; %s", g_strerror(errno),
                           errno == EACCES
                               ? "have root run `chmod 666 /dev/fuse`"
                               : "run `modprobe fuse`, or give the container that device");
    close(device);

    g_autofree char *rules = NULL;
    if (geteuid() != 0 && args->allows_others &&
        g_file_get_contents("/etc/fuse.conf", &rules, NULL, NULL) &&
        !g_regex_match_simple("^\\s*user_allow_other\\s*(#|$)", rules,
                              G_REGEX_MULTILINE | G_REGEX_RAW, 0))
        return problem_set(problem, -EPERM,
                           "only root may use allow_other or allow_root; leave it out, or add "
                           "user_allow_other to /etc/fuse.conf");
    return 0;
}

static void check_backing(struct mount_args *args, struct problem *trouble)
{
    const struct options *options = &args->options;
    int64_t timeout = options->text[OPTION_TIMEOUT] ? options->value[OPTION_TIMEOUT] : TIMEOUT;
    if (options->value[OPTION_OFFLINE])
        timeout = MIN(timeout, OFFLINE_TIMEOUT);

    int error = make_canonical(&args->backing, WANT_FOLDER, timeout);
    trouble->text[0] = '\0';
    if (error == -ETIMEDOUT)
        problem_set(trouble, error,
                    "the backing %s does not answer; bring it back, raise timeout, or mount with "
                    "-o offline",
                    args->backing);
    else if (error == -ENOENT)
        problem_set(trouble, error,
                    "cannot use the backing %s: %s; if it is not mounted, mount it, or give the "
                    "mount option offline to work from the cache",
                    args->backing, g_strerror(-error));
    else if (error)
        problem_set(trouble, error,
                    "cannot use the backing %s: %s; name a folder that exists, or mount it first",
                    args->backing, g_strerror(-error));
}

/* Checks what is mounted at the mountpoint already. Only a FUSE mount is probed for a dead daemon,
 * and not if it is the backing, which may be unreachable. */
static int check_vacant(const struct mount_args *args, const GPtrArray *mounts,
                        struct problem *problem)
{
    const char *path = args->mountpoint;
    const struct mounted *there = mounts_find(mounts, path);
    if (!there || !there->is_fuse || !g_str_equal(there->target, path) ||
        (!there->is_ours && g_str_equal(path, args->backing)))
        return 0;
    g_autofree char *same = NULL;
    if (path_canonicalize(path, WANT_LIVE_FOLDER, OFFLINE_TIMEOUT, &same) == -ENOTCONN)
        return problem_set(problem, -ENOTCONN,
                           "a dead mount is left at %s; remove it with `umount` or "
                           "`fusermount3 -u`, and try again",
                           path);
    if (there->is_ours)
        return problem_set(problem, -EBUSY,
                           "%s is in use: %s is mounted there; unmount it, or name another folder",
                           path, there->source);
    return 0;
}

static int check_mountpoint(struct mount_args *args, bool same_as_backing, const GPtrArray *mounts,
                            struct problem *problem)
{
    int error = 0;
    if (same_as_backing) {
        g_free(args->mountpoint);
        args->mountpoint = g_strdup(args->backing);
    } else {
        error = make_canonical(&args->mountpoint, WANT_FOLDER, TIMEOUT);
    }
    const char *path = args->mountpoint, *inside = path_within(path, args->backing);
    if (inside && *inside)
        return problem_set(problem, -EINVAL,
                           "the mountpoint %s is inside the backing %s; mount it elsewhere, or "
                           "over the backing itself",
                           path, args->backing);
    int taken = check_vacant(args, mounts, problem);
    if (taken)
        return taken;
    if (error)
        return problem_set(problem, error, "cannot mount at %s: %s; %s", path, g_strerror(-error),
                           error == -ENOENT ? "create that folder first" : "name another folder");
    if (geteuid() != 0 && !inside && access(path, W_OK))
        return problem_set(problem, -errno, "cannot mount at %s: %s; name a folder of your own",
                           path, g_strerror(errno));
    return 0;
}

/* The default cache folder: named after the backing's last name, for people to recognise, and a
 * hash of its whole path, to be unique. */
static char *default_folder(const char *backing)
{
    g_autofree char *label = g_strndup(strrchr(backing, '/') + 1, LONGEST_LABEL);
    g_strcanon(label, G_CSET_a_2_z G_CSET_A_2_Z G_CSET_DIGITS, '_');
    return g_strdup_printf("%s/xcachefs/%s-%016" PRIx64,
                           geteuid() == 0 ? "/var/cache" : g_get_user_cache_dir(),
                           *label ? label : "root", checksum(backing, strlen(backing), 0));
}

static int check_outside(const struct mount_args *args, const char *what, const char *path,
                         struct problem *problem)
{
    bool in_backing = path_within(path, args->backing);
    if (!in_backing && !path_within(path, args->mountpoint))
        return 0;
    return problem_set(problem, -EINVAL,
                       "the %s %s is under the %s %s; name a place outside it with -o %s=", what,
                       path, in_backing ? "backing" : "mountpoint",
                       in_backing ? args->backing : args->mountpoint, what);
}

static int check_folder(struct mount_args *args, const GPtrArray *mounts, struct problem *problem)
{
    char **folder = &args->options.text[OPTION_CACHE];
    bool named = *folder;
    if (!named)
        *folder = default_folder(args->backing);
    int error = make_canonical(folder, WANT_FOLDER, TIMEOUT);
    if (check_outside(args, "cache", *folder, problem))
        return -EINVAL;
    if (cache_optional_applies(args, error)) {
        problem_set(&args->cache_problem, error, "cannot use the cache folder %s: %s%s", *folder,
                    g_strerror(-error), error == -ENOENT ? "; mount its drive, or create it" : "");
        return 0;
    }
    if (error && error != -ENOENT)
        return problem_set(problem, error,
                           "cannot use the cache folder %s: %s; name another with -o cache=",
                           *folder, g_strerror(-error));

    const struct mounted *drive = mounts_find(mounts, *folder);
    if (!drive || !drive->is_remote)
        return 0;
    if (!named)
        return problem_set(problem, -EINVAL,
                           "the default cache folder %s is on %s, a network or FUSE filesystem; "
                           "name a folder on a local disk with -o cache=",
                           *folder, drive->type);
    args->cache_is_remote = true;
    return 0;
}

/* Keeps symlinks, since a name under /dev/disk/ outlasts a reboot and /dev/sdb may not. */
static void make_slab_absolute(struct options *options)
{
    g_autofree char *given = options->text[OPTION_SLAB];
    options->text[OPTION_SLAB] = given ? g_canonicalize_filename(given, NULL) : NULL;
}

int preflight_run(struct mount_args *args, struct problem *problem)
{
    const int64_t *values = args->options.value;
    int error = check_fuse(args, problem)
                    ?: cache_optional_check_coherence(values[OPTION_CACHE_OPTIONAL],
                                                      (int)values[OPTION_COHERENCE], problem);
    if (error)
        return error;
    g_autoptr(GPtrArray) mounts = mounts_read();
    bool same = g_str_equal(args->backing, args->mountpoint);
    check_backing(args, &args->backing_problem);
    make_slab_absolute(&args->options);
    return check_mountpoint(args, same, mounts, problem) ?: check_folder(args, mounts, problem);
}
