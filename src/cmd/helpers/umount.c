/* umount.fuse.xcachefs: what umount(8) runs, so that it returns only after the last flush. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/clock.h"
#include "cmd/common/canonical_path.h"
#include "cmd/common/connection.h"
#include "cmd/common/output.h"
#include "cmd/common/unmount.h"

#define LOOKUP_TIMEOUT (5 * NS_PER_S)

/* The status with which umount(8) itself fails. */
enum { EXIT_NOT_UNMOUNTED = 32 };

/* Asks for a flush. For a filesystem that stays mounted elsewhere, and so gets no last flush
 * yet. */
static int flush_now(const struct mounted *mount, struct problem *problem)
{
    struct connection connection = {0};
    g_autoptr(json_object) request = request_new("flush");
    int error = connection_open_mount(&connection, mount, problem)
                    ?: client_call(connection.channel, request, "Flushing", NULL, problem);
    connection_close(&connection);
    return error;
}

static bool shows_elsewhere(const GPtrArray *mounts, const struct mounted *mount)
{
    for (unsigned index = 0; index < mounts->len; index++) {
        const struct mounted *other = mounts->pdata[index];
        if (other != mount && other->device == mount->device)
            return true;
    }
    return false;
}

/* A failed flush is only a warning: the unmount has succeeded, and dirty data is safe in the
 * cache. */
static void await_flush(struct connection *connection, const struct mounted *mount, bool lives_on)
{
    struct problem problem;
    int error = lives_on ? -EINPROGRESS : connection_await_end(connection, &problem);
    if (error == -EINPROGRESS)
        error = flush_now(mount, &problem);
    if (error)
        log_warning("%s", problem.text);
}

static int unmount(const char *path, int flags, struct problem *problem)
{
    g_autofree char *target = NULL;
    path_canonicalize(path, WANT_ANYTHING, LOOKUP_TIMEOUT, &target);
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find(mounts, target);
    if (!mount || !mount->is_ours || !g_str_equal(mount->target, target))
        return problem_set(problem, -EINVAL, "%s is not an xcachefs mount", target);

    /* -l and -f are meant for an unreachable backing, so they do not wait for the flush. The daemon
     * flushes anyway. */
    struct connection connection = {0};
    bool waiting = !flags && connection_open_mount(&connection, mount, problem) == 0;
    if (waiting)
        connection_expect_end(&connection);
    int error = unmount_target(target, flags, problem);
    if (!error && waiting)
        await_flush(&connection, mount,
                    shows_elsewhere(mounts, mount) && mounts_have(mount->device));
    connection_close(&connection);
    return error;
}

static int enter_namespace(const char *path, struct problem *problem)
{
    int namespace = open(path, O_RDONLY | O_CLOEXEC);
    int error = namespace < 0 || setns(namespace, CLONE_NEWNS) ? -errno : 0;
    if (namespace >= 0)
        close(namespace);
    if (error)
        problem_set(problem, error, "cannot enter the namespace %s: %s", path, g_strerror(-error));
    return error;
}

int main(int count, char **arguments)
{
    const char *namespace = NULL;
    bool verbose = false, misused = false;
    int flags = 0;
    for (int flag; (flag = getopt(count, arguments, "flnrvt:N:")) != -1;) {
        flags |= flag == 'l' ? MNT_DETACH : flag == 'f' ? MNT_FORCE : 0;
        verbose |= flag == 'v';
        misused |= flag == '?';
        namespace = flag == 'N' ? optarg : namespace;
    }
    if (misused || optind != count - 1) {
        log_error("usage: umount.fuse.xcachefs MOUNTPOINT [-flnv] [-N NAMESPACE]");
        return EXIT_USAGE;
    }

    struct problem problem;
    if ((namespace && enter_namespace(namespace, &problem)) ||
        unmount(arguments[optind], flags, &problem)) {
        log_error("%s", problem.text);
        return EXIT_NOT_UNMOUNTED;
    }
    if (verbose)
        log_info("%s is unmounted", arguments[optind]);
    return EXIT_SUCCESS;
}
