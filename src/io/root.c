/* Opens the backing's root, finds it again after an outage, and closes it. */
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "io/call.h"
#include "io/execute.h"
#include "io/guard.h"
#include "io/identity.h"
#include "io/learning.h"

/* What run_open_root() finds out about the folder that it opened. */
struct finding {
    struct identity identity;
    int mount_id;
    bool is_fuse;
};

/* A probe (a call with a `lane`) does not look into an xcachefs mount that a symlink has led to:
 * that may be our own mount. */
static int64_t run_open_root(struct call *call)
{
    struct finding *finding = call->output;
    int fd = open(call->text, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;

    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find_open(mounts, fd);
    finding->mount_id = mount ? mount->id : NO_MOUNT;
    finding->is_fuse = mount && mount->is_fuse;
    int error = call->lane && mount && mount->is_ours
                    ? -EXDEV
                    : identity_read(fd, mount, &finding->identity);
    if (error)
        close(fd);
    return error ? error : fd;
}

static struct call call_to_open_root(struct backing *backing, struct finding *finding)
{
    return (struct call){.run = run_open_root,
                         .returns_fd = true,
                         .text = backing->path,
                         .output = finding,
                         .output_size = sizeof *finding,
                         .fills_output = true};
}

/* Needs `backing->lock`. */
static void mark_reachable(struct backing *backing)
{
    if (backing->reachable || backing->stray_changes)
        return;
    backing->recoveries++;
    backing->reachable = true;
}

static bool is_known(struct backing *backing, const struct identity *identity)
{
    g_autofree char *known = backing_identity(backing);
    return !known || identity_matches(known, identity->text);
}

static void survey_root(struct backing_file *root, const struct finding *finding, int64_t deadline)
{
    struct backing *backing = root->backing;
    struct root_survey found = {.mount_id = finding->mount_id, .kind = finding->identity.kind};
    g_autofree char *path = path_of_descriptor(root->fd);

    learn_case_of_root(root, &found, deadline);
    survey_start(backing->survey, path ?: backing->path, &found);
}

/* Makes `fd` the root if it is of the known filesystem, and closes it if not. */
static int install_root(struct backing *backing, int fd, const struct finding *finding,
                        int64_t deadline)
{
    struct backing_file *spare = backing_file_new(backing, fd, 0);
    bool matches = is_known(backing, &finding->identity);

    if (matches && !backing->reachable)
        survey_root(spare, finding, deadline);
    pthread_mutex_lock(&backing->lock);
    if (matches && !backing->reachable) {
        struct backing_file *former = backing->root;
        backing->root = spare;
        backing->root->incarnation = ++backing->incarnation;
        spare = former;
        g_autofree char *known = backing->identity;
        backing->identity = identity_merge(known ?: "", finding->identity.text);
        backing->is_fuse = finding->is_fuse;
        backing->mount_id = finding->mount_id;
        backing->pinging = false;
        mark_reachable(backing);
    }
    pthread_mutex_unlock(&backing->lock);
    backing_file_unref(spare);
    return matches ? 0 : -EXDEV;
}

static int64_t deadline_from_now(struct backing *backing)
{
    return clock_now() + MIN(backing->settings->timeout, NEVER / 2);
}

static int explain_absence(struct backing *backing, int error, struct problem *problem)
{
    return problem_set(problem, error, "the backing %s is not mounted; mount it%s", backing->path,
                       backing->settings->offline
                           ? ""
                           : ", or give the mount option offline to work from the cache");
}

static int explain_failure(const char *path, int error, struct problem *problem)
{
    const char *remedy = "check that it is mounted and that its server is up";
    if (error == -ENOENT)
        remedy = "check the path, and that it is mounted";
    else if (error == -ENOTDIR)
        remedy = "name a directory";
    else if (error == -EACCES || error == -EPERM)
        remedy = "run as a user who may enter it";
    return problem_set(problem, error, "cannot open the backing directory %s: %s; %s", path,
                       g_strerror(-error), remedy);
}

int backing_connect(struct backing *backing, const char *known, struct problem *problem)
{
    pthread_mutex_lock(&backing->lock);
    g_free(backing->identity);
    backing->identity = g_strdup(known);
    backing->reachable = false;
    pthread_mutex_unlock(&backing->lock);

    struct finding finding = {0};
    struct call call = call_to_open_root(backing, &finding);
    int64_t deadline = deadline_from_now(backing);
    int fd = (int)(backing->settings->offline ? guard_until(backing, &call, deadline)
                                              : call_execute(&call));
    if (fd == -ENOENT && known)
        return explain_absence(backing, fd, problem);
    if (fd < 0)
        return explain_failure(backing->path, fd, problem);
    if (install_root(backing, fd, &finding, deadline) == 0)
        return 0;
    if (identity_is_bare_mountpoint(known, &finding.identity))
        return explain_absence(backing, -EXDEV, problem);
    return problem_set(problem, -EXDEV,
                       "%s is not the filesystem that this cache belongs to (expected %s; found "
                       "%s); mount that one there, or give the mount option adopt if it has "
                       "really been replaced",
                       backing->path, known, finding.identity.text);
}

/* Each mount has two lanes: for probes by path, and through the old root. So a mount that hangs
 * holds at most two threads, and does not keep another mount from being found. */
static int lane_of(int mount_id, bool by_path)
{
    return (mount_id - NO_MOUNT) * 2 + (by_path ? 2 : 1);
}

static void probe_path(struct backing *backing, int mount_id, int64_t deadline)
{
    struct finding finding = {0};
    struct call call = call_to_open_root(backing, &finding);
    call.lane = lane_of(mount_id, true);
    int fd = (int)guard_until(backing, &call, deadline);
    if (fd >= 0)
        (void)install_root(backing, fd, &finding, deadline);
}

/* A FUSE client may answer the stat from a cache of its own, so the statfs goes first. */
static int64_t run_check_root(struct call *call)
{
    struct statfs usage;
    struct statx status;
    if (fstatfs(call->root->fd, &usage) && errno != ENOSYS)
        return -errno;
    return or_errno(
        statx(call->root->fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_MTIME, &status));
}

static int probe_old_root(struct backing *backing, int mount_id, int64_t deadline)
{
    struct call call = {.run = run_check_root,
                        .root = backing_hold_root(backing),
                        .lane = lane_of(mount_id, false)};
    if (!call.root)
        return -EHOSTDOWN;
    int error = (int)guard_until(backing, &call, deadline);
    backing_file_unref(call.root);
    if (error)
        return error;

    pthread_mutex_lock(&backing->lock);
    mark_reachable(backing);
    pthread_mutex_unlock(&backing->lock);
    return 0;
}

int backing_probe(struct backing *backing)
{
    int64_t deadline = deadline_from_now(backing);
    if (backing->reachable)
        return 0;

    pthread_mutex_lock(&backing->lock);
    int old_id = backing->mount_id;
    bool recognizable = backing->identity;
    pthread_mutex_unlock(&backing->lock);
    if (!recognizable || !guard_await_strays(backing, deadline))
        return -EHOSTDOWN;

    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find(mounts, backing->path);
    int id = mount ? mount->id : NO_MOUNT;
    bool may_open = !mount || !mount->is_ours;

    if (may_open && id != old_id)
        probe_path(backing, id, deadline);
    if (!backing->reachable) {
        int error = probe_old_root(backing, old_id, deadline);
        if (error && error != -ETIMEDOUT && may_open && id == old_id)
            probe_path(backing, id, deadline);
    }
    return backing->reachable ? 0 : -EHOSTDOWN;
}

void backing_free(struct backing *backing)
{
    if (!backing)
        return;
    pthread_mutex_lock(&backing->lock);
    struct backing_file *root = g_steal_pointer(&backing->root);
    pthread_mutex_unlock(&backing->lock);
    backing_file_unref(root);
    backing->freed = true;
    backing_unref(backing);
}
