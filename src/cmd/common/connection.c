#include "cmd/common/connection.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"
#include "cmd/common/canonical_path.h"

#define LOOKUP_TIMEOUT NS_PER_S
#define ANSWER_TIMEOUT (5 * NS_PER_S)
/* How long a daemon may take to notice an unmount. */
#define NOTICE_TIMEOUT (2 * NS_PER_S)

static bool is_guest_of(const struct mounted *mount)
{
    return geteuid() != 0 && geteuid() != mount->owner;
}

int connection_open_mount(struct connection *connection, const struct mounted *mount,
                          struct problem *problem)
{
    if (is_guest_of(mount))
        return problem_set(problem, -EPERM,
                           "%s was mounted by another user (uid %u), and this acts on all of it; "
                           "run it as that user or root",
                           mount->target, mount->owner);
    g_autoptr(json_object) request = request_new("open");
    message_put_number(request, "device", (int64_t)mount->device);
    connection->device = mount->device;
    connection->owner = mount->owner;

    /* The daemon listens for the device only from just after mounting, but for the mountpoint from
     * just before. */
    int error = client_open(key_of_device(mount->device), mount->owner, request, ANSWER_TIMEOUT,
                            &connection->channel, problem);
    if (error == -ESRCH)
        error = client_open(key_of_mountpoint(mount->target), mount->owner, request, ANSWER_TIMEOUT,
                            &connection->channel, problem);
    if (error == -ESRCH)
        return problem_set(problem, error,
                           "the daemon of %s is dead, or in another network namespace; if it is "
                           "dead, unmount and mount again",
                           mount->target);
    return error;
}

static int open_unmounted(struct connection *connection, const char *path, bool exists,
                          struct problem *problem)
{
    g_autoptr(json_object) request = request_new("open");
    struct stat status;
    if (!exists || stat(path, &status))
        status = (struct stat){.st_uid = geteuid()};
    int error = client_open(key_of_cache(status.st_dev, status.st_ino), status.st_uid, request,
                            ANSWER_TIMEOUT, &connection->channel, problem);
    message_put_text(request, "mountpoint", path);
    if (error == -ESRCH)
        error = client_open(key_of_mountpoint(path), status.st_uid, request, ANSWER_TIMEOUT,
                            &connection->channel, problem);
    if (error == -ESRCH)
        return problem_set(problem, error, "%s is not in an xcachefs mount; `xcachectl` lists them",
                           path);
    connection->path = g_strdup("");
    return error;
}

/* Relays requests (base/relay.h) through the first folder on the way to `path` that this user can
 * open. */
static int open_as_guest(struct connection *connection, const struct mounted *mount,
                         const char *path, struct problem *problem)
{
    for (const char *end = path + strlen(mount->target);; end = strchrnul(end + 1, '/')) {
        g_autofree char *folder = g_strndup(path, end - path);
        int fd = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (fd >= 0) {
            connection->channel = channel_new_relayed(fd);
            connection->device = mount->device;
            connection->path = g_strdup(path_within(path, folder));
            return 0;
        }
        if (errno != EACCES && errno != ENOTDIR)
            return problem_set(problem, -errno, "%s: %s", folder, g_strerror(errno));
        if (!*end)
            return problem_set(problem, -EACCES,
                               "%s was mounted by another user (uid %u), and you may list no "
                               "folder of it on the way to %s",
                               mount->target, mount->owner, path);
    }
}

int connection_open(struct connection *connection, const char *path, unsigned path_flags,
                    struct problem *problem)
{
    if (!*path)
        return problem_set(problem, -ENOENT, "the path is empty; name a mount");
    g_autofree char *resolved = NULL;
    int trouble = path_canonicalize(path, WANT_ANYTHING, LOOKUP_TIMEOUT, &resolved);
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find(mounts, resolved);
    bool ours = mount && mount->is_ours;
    bool missing = trouble == -ENOENT || trouble == -ENOTDIR || trouble == -ELOOP;
    if (ours ? missing && !(path_flags & MAY_BE_MISSING) : trouble && trouble != -ETIMEDOUT)
        return problem_set(problem, trouble, "%s: %s", path, g_strerror(-trouble));
    if (!ours)
        return open_unmounted(connection, resolved, !trouble && !(mount && mount->is_remote),
                              problem);

    connection->is_unresolved = trouble && !missing;
    if (path_flags & MAY_BE_GUEST && is_guest_of(mount))
        return trouble == -EACCES
                   ? problem_set(problem, trouble, "%s: %s", path, g_strerror(EACCES))
                   : open_as_guest(connection, mount, resolved, problem);
    connection->path = path_join(mount->root + 1, path_within(resolved, mount->target));
    connection->mountpoint = g_strdup(mount->target);
    return connection_open_mount(connection, mount, problem);
}

void connection_close(struct connection *connection)
{
    channel_free(connection->channel);
    g_free(connection->path);
    g_free(connection->mountpoint);
    *connection = (struct connection){0};
}

void connection_expect_end(struct connection *connection)
{
    g_autoptr(json_object) request = request_new("wait");
    message_put_number(request, "soon", true);
    channel_send(connection->channel, request);
}

/* Asks by device number, which a daemon accepts only while it serves that mount. */
static bool is_still_served(const struct connection *connection)
{
    g_autoptr(json_object) request = request_new("open");
    message_put_number(request, "device", (int64_t)connection->device);
    struct channel *channel = NULL;
    struct problem ignored;
    int error = client_open(key_of_device(connection->device), connection->owner, request,
                            ANSWER_TIMEOUT, &channel, &ignored);
    channel_free(channel);
    return !error;
}

int connection_await_end(struct connection *connection, struct problem *problem)
{
    int error =
        client_await(connection->channel, "Flushing", clock_now() + NOTICE_TIMEOUT, NULL, problem);
    if (error != -ETIME)
        return error;
    if (!is_still_served(connection))
        return client_await(connection->channel, "Flushing", NEVER, NULL, problem);
    return problem_set(problem, -EINPROGRESS,
                       "unmounted here, but another mount namespace still has the mount, so its "
                       "daemon goes on");
}
