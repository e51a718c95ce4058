#include "cmd/common/canonical_path.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/text.h"

enum { MAX_LINKS = 40 };

/* Memory shared with the child that walks the path. The child writes one of `paths` while the
 * `current` one stays valid, so the parent can give up at any time. */
struct walk {
    char paths[2][PATH_MAX];
    _Atomic int current, result;
};

const char *path_within(const char *path, const char *folder)
{
    return path_below(path + 1, folder + 1);
}

static int publish(struct walk *walk, const char *path)
{
    int next = !walk->current;
    if (g_strlcpy(walk->paths[next], path, PATH_MAX) >= PATH_MAX)
        return -ENAMETOOLONG;
    walk->current = next;
    return 0;
}

/* Replaces the first symlink in the path and returns 1, or returns 0 if there is none. Calls only
 * readlink(), which does not ask a mount's root for its attributes. */
static int follow_first_link(struct walk *walk)
{
    const char *path = walk->paths[walk->current];
    for (const char *end = path; *end;) {
        const char *start = end;
        end = strchrnul(start + 1, '/');
        g_autofree char *prefix = g_strndup(path, end - path);
        char target[PATH_MAX];
        ssize_t length = readlink(prefix, target, sizeof target - 1);
        if (length < 0 && errno != EINVAL)
            return -errno;
        if (length < 0)
            continue;
        target[length] = '\0';
        prefix[*target == '/' ? 0 : start - path] = '\0';
        g_autofree char *replaced = g_strconcat(prefix, "/", target, end, NULL);
        int error = publish(walk, replaced);
        return error ? error : 1;
    }
    return 0;
}

static int walk_to_end(struct walk *walk, enum want want)
{
    int result = 1;
    for (int links = 0; result > 0; links++)
        result = links > MAX_LINKS ? -ELOOP : follow_first_link(walk);
    if (result || want == WANT_ANYTHING)
        return result;

    int folder = open(walk->paths[walk->current], O_PATH | O_DIRECTORY | O_CLOEXEC);
    struct statfs usage;
    if (folder < 0)
        return -errno;
    if (want == WANT_LIVE_FOLDER && fstatfs(folder, &usage) && errno == ENOTCONN)
        result = -ENOTCONN;
    close(folder);
    return result;
}

/* Walks in a child process, since a thread stuck in a FUSE call would keep this process from
 * exiting. */
static int walk_in_child(struct walk *walk, enum want want, int64_t timeout)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC))
        return -errno;
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDIN_FILENO);
        closefrom(STDIN_FILENO + 1);
        walk->result = walk_to_end(walk, want);
        _exit(0);
    }
    int error = child < 0 ? -errno : 0;
    close(ends[1]);
    struct pollfd watch = {.fd = ends[0]};
    if (!error && poll(&watch, 1, (int)MIN(timeout / NS_PER_MS, INT_MAX)) > 0)
        waitpid(child, NULL, 0);
    else if (!error)
        kill(child, SIGKILL);
    close(ends[0]);
    return error ? error : walk->result;
}

static char *tidy(const char *absolute)
{
    /* GLib keeps a leading pair of slashes, but not three. */
    g_autofree char *padded = g_strconcat("//", absolute, NULL);
    return g_canonicalize_filename(padded, "/");
}

int path_canonicalize(const char *path, enum want want, int64_t timeout, char **resolved)
{
    char here[PATH_MAX] = "";
    int error = *path == '/' || getcwd(here, sizeof here) ? 0 : -errno;
    g_autofree char *absolute = g_strconcat(error ? "" : here, "/", path, NULL);
    struct walk *walk =
        mmap(NULL, sizeof *walk, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (walk == MAP_FAILED) {
        *resolved = tidy(absolute);
        return -ENOMEM;
    }
    walk->result = -ETIMEDOUT;
    error = error ? error : publish(walk, absolute);
    bool started = !error;
    if (started)
        error = walk_in_child(walk, want, timeout);
    *resolved = tidy(started ? walk->paths[walk->current] : absolute);
    munmap(walk, sizeof *walk);
    return error;
}
