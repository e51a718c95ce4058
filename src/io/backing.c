/* The backing's life: finding it, losing it, finding it again, and the way of each call to it. */
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "io/call.h"
#include "io/caller.h"
#include "io/identity.h"

enum { NO_MOUNT = -1 };

struct backing *backing_new(const char *path, const struct core_settings *settings,
                            void (*on_lost)(void *argument), void *argument)
{
    struct backing *backing = g_new(struct backing, 1);
    *backing = (struct backing){.users = 1,
                                .path = g_strdup(path),
                                .settings = settings,
                                .on_lost = on_lost,
                                .argument = argument,
                                .survey = survey_new(),
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .mount_id = NO_MOUNT,
                                .absence = -EHOSTDOWN};
    clock_condition_init(&backing->settled);
    return backing;
}

struct backing *backing_ref(struct backing *backing)
{
    backing->users++;
    return backing;
}

void backing_unref(struct backing *backing)
{
    if (--backing->users)
        return;
    pthread_cond_destroy(&backing->settled);
    pthread_mutex_destroy(&backing->lock);
    survey_free(backing->survey);
    g_free(backing->identity);
    g_free(backing->path);
    g_free(backing);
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

char *backing_identity(struct backing *backing)
{
    pthread_mutex_lock(&backing->lock);
    char *identity = g_strdup(backing->identity);
    pthread_mutex_unlock(&backing->lock);
    return identity;
}

bool backing_reachable(struct backing *backing)
{
    return backing->reachable;
}

unsigned backing_incarnation(struct backing *backing)
{
    return backing->incarnation;
}

/* ---- Calls ---- */

static struct backing_file *hold_root(struct backing *backing)
{
    pthread_mutex_lock(&backing->lock);
    struct backing_file *root = backing->root ? backing_file_ref(backing->root) : NULL;
    pthread_mutex_unlock(&backing->lock);
    return root;
}

static int root_of(const struct call *call)
{
    return call->root ? call->root->fd : -1;
}

/*
 * A program may work in a folder that it could not walk to, such as its working directory. Where a
 * mode closes the way, the kernel would have refused that walk, so the program made none, and only
 * the last step needs its rights. A refusal that the kernel cannot see, as by an NFS ACL, stands.
 */
static int resolve_as_daemon(const struct call *call, const char *path, struct target *target)
{
    caller_leave();
    int error = caller_is_shut_out_by_mode(call->caller, root_of(call), path)
                    ? target_resolve(root_of(call), path, target)
                    : -EACCES;
    return caller_enter(call->caller) ?: error;
}

static int resolve(const struct call *call, const char *path, struct target *target)
{
    int error = target_resolve(root_of(call), path, target);
    return error == -EACCES && caller_is_foreign(call->caller)
               ? resolve_as_daemon(call, path, target)
               : error;
}

/* For a question about such a folder itself, whose parent is the closed one. */
static int64_t run_from_inside(struct call *call)
{
    g_autofree char *inside = g_strconcat(call->place.path, "/.", NULL);
    int64_t result = resolve_as_daemon(call, inside, &call->target) ? -EACCES : call->run(call);
    target_release(&call->target);
    return result;
}

static int64_t resolve_and_run(struct call *call)
{
    int64_t result = 0;
    if (call->place.file)
        call->target = (struct target){.fd = call->place.file->fd, .name = ""};
    else if (call->place.path)
        result = resolve(call, call->place.path, &call->target);
    if (!result && call->other_path)
        result = resolve(call, call->other_path, &call->other);
    if (!result)
        result = call->run(call);
    target_release(&call->target);
    target_release(&call->other);
    return result;
}

int64_t call_execute(struct call *call)
{
    bool foreign = caller_is_foreign(call->caller);
    bool by_path = call->place.path && !call->place.file;
    int64_t result = foreign ? caller_enter(call->caller) : 0;
    if (!result)
        result = resolve_and_run(call);
    /* The failure has made an NFS client forget the names that led to the stale file. */
    if (result == -ESTALE && by_path)
        result = resolve_and_run(call);
    if (result == -EACCES && by_path && foreign && call->caller->stands_in &&
        caller_join_groups_along(call->caller, root_of(call), call->place.path))
        result = resolve_and_run(call);
    if (result == -EACCES && by_path && foreign && !call->changes)
        result = run_from_inside(call);
    if (foreign)
        caller_leave();
    return result;
}

/* A stale root means that the export is gone. */
static bool means_unreachable(const struct call *call, int64_t result)
{
    return is_network_error(result) ||
           (result == -ESTALE && !call->place.file && !call->place.path[0]);
}

/* A FUSE client that has died never answers again, though a new one may take its place. One that
 * lives may say ENOTCONN of a single file. */
static bool client_is_dead(struct backing *backing, int64_t result)
{
    struct backing_file *root =
        result == -ENOTCONN || result == -ECONNABORTED ? hold_root(backing) : NULL;
    struct statfs usage;
    bool dead = root && fstatfs(root->fd, &usage) && errno == ENOTCONN;

    backing_file_unref(root);
    return dead;
}

/* A call that began before the last recovery says nothing about the present. But while a change
 * that was given up on may still land, no other may overtake it. */
static void lose(struct backing *backing, unsigned recoveries, int absence)
{
    pthread_mutex_lock(&backing->lock);
    bool is_news =
        backing->reachable && (backing->recoveries == recoveries || backing->stray_changes);
    if (is_news) {
        backing->absence = absence;
        backing->reachable = false;
    }
    pthread_mutex_unlock(&backing->lock);
    if (is_news && backing->on_lost)
        backing->on_lost(backing->argument);
}

int64_t call_make(struct backing *backing, struct call *call)
{
    unsigned recoveries = backing->recoveries;
    bool offline = backing->settings->offline;
    if (!backing->reachable)
        return offline ? -EHOSTDOWN : backing->absence;
    if (call->place.file && call->place.file->incarnation != backing->incarnation)
        return -ESTALE;

    call->caller = caller_of_thread();
    call->root = !call->place.file || call->other_path ? hold_root(backing) : NULL;
    int64_t result = offline ? guard_until_silent(backing, call) : call_execute(call);
    if (offline && means_unreachable(call, result)) {
        lose(backing, recoveries, -EHOSTDOWN);
        result = -EHOSTDOWN;
    } else if (client_is_dead(backing, result)) {
        lose(backing, recoveries, -ENOTCONN);
    }
    backing_file_unref(g_steal_pointer(&call->root));
    return result;
}

/* ---- Finding it ---- */

struct finding {
    struct identity identity;
    int mount_id;
    bool is_fuse;
};

/* A probe, which has a lane, leaves alone an xcachefs that a symlink led to: it may be this one. */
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

/* Under the lock. */
static void recover(struct backing *backing)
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
        recover(backing);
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

/* Each mount has a lane for its path and one for the old root, so one that hangs holds at most two
 * threads, and does not keep another mount from being found. */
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
    struct call call = {
        .run = run_check_root, .root = hold_root(backing), .lane = lane_of(mount_id, false)};
    if (!call.root)
        return -EHOSTDOWN;
    int error = (int)guard_until(backing, &call, deadline);
    backing_file_unref(call.root);
    if (error)
        return error;

    pthread_mutex_lock(&backing->lock);
    recover(backing);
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
