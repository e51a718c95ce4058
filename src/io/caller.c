#include "io/caller.h"

#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "io/syscall.h"

static _Thread_local struct caller *acting;

static struct {
    uid_t uid;
    gid_t gid;
    int group_count;
    gid_t *groups;
} own;

static void read_own_ids(void)
{
    own.uid = geteuid();
    own.gid = getegid();
    int room = MAX(getgroups(0, NULL), 1);
    own.groups = g_new(gid_t, room);
    own.group_count = MAX(getgroups(room, own.groups), 0);
}

static void know_own_ids(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_own_ids);
}

/* The C library's setgroups() would change every thread. */
static int set_thread_groups(size_t count, const gid_t *groups)
{
#ifdef SYS_setgroups32
    return int_or_errno(syscall(SYS_setgroups32, count, groups));
#else
    return int_or_errno(syscall(SYS_setgroups, count, groups));
#endif
}

/* Empty if the process is gone, or is not visible in our /proc. */
static GArray *groups_of_process(int pid)
{
    static const char LABEL[] = "\nGroups:";
    GArray *groups = g_array_new(false, false, sizeof(gid_t));
    g_autofree char *path = g_strdup_printf("/proc/%d/status", pid);
    g_autofree char *status = NULL;
    char *at = g_file_get_contents(path, &status, NULL, NULL) ? strstr(status, LABEL) : NULL;
    if (!at)
        return groups;

    for (at += strlen(LABEL); at += strspn(at, " \t"), g_ascii_isdigit(*at);) {
        gid_t group = g_ascii_strtoull(at, &at, 10);
        g_array_append_val(groups, group);
    }
    return groups;
}

static void keep_groups(struct caller *caller, const GArray *groups)
{
    caller->group_count = (int)MIN(groups->len, CALLER_MAX_GROUPS);
    for (int i = 0; i < caller->group_count; i++)
        caller->groups[i] = g_array_index(groups, gid_t, i);
}

struct caller *backing_act_as(struct caller *caller)
{
    struct caller *former = acting;
    acting = caller;
    return former;
}

struct caller *caller_of_thread(void)
{
    return acting;
}

bool caller_is_foreign(const struct caller *caller)
{
    know_own_ids();
    return caller && own.uid == 0 && (caller->uid != own.uid || caller->gid != own.gid);
}

void backing_current_caller(struct caller *copy)
{
    know_own_ids();
    if (caller_is_foreign(acting) && acting->group_count < 0) {
        g_autoptr(GArray) groups = groups_of_process(acting->pid);
        *copy = *acting;
        keep_groups(copy, groups);
        return;
    }
    *copy = acting ? *acting : (struct caller){.uid = own.uid, .gid = own.gid};
    copy->group_count = MAX(copy->group_count, 0);
}

static int take_groups(struct caller *caller)
{
    if (caller->group_count >= 0)
        return set_thread_groups(caller->group_count, caller->groups);
    g_autoptr(GArray) groups = groups_of_process(caller->pid);
    if (groups->len <= CALLER_MAX_GROUPS)
        keep_groups(caller, groups);
    return set_thread_groups(groups->len, (const gid_t *)(void *)groups->data);
}

int caller_enter(struct caller *caller)
{
    int error = take_groups(caller);
    if (error)
        return error;
    setfsgid(caller->gid);
    setfsuid(caller->uid);
    /* These calls report no failure, so read the ids back. */
    bool took = (gid_t)setfsgid(-1) == caller->gid && (uid_t)setfsuid(-1) == caller->uid;
    return took ? 0 : -EPERM;
}

void caller_leave(void)
{
    setfsuid(own.uid);
    setfsgid(own.gid);
    (void)set_thread_groups(own.group_count, own.groups);
}

static bool has_group(const struct caller *caller, gid_t group)
{
    for (int i = 0; i < caller->group_count; i++)
        if (caller->groups[i] == group)
            return true;
    return caller->gid == group;
}

static bool look_at_folder(int root, const char *path, size_t length, struct stat *status)
{
    g_autofree char *folder = g_strndup(path, length);
    struct target target;

    if (target_resolve(root, folder, &target))
        return false;
    bool seen = fstatat(target.fd, target.name, status, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) == 0;
    target_release(&target);
    return seen && S_ISDIR(status->st_mode);
}

/* Runs `visit` on each folder from the root to the end of `path`. True if any visit returned true.
 */
static bool any_folder_along(struct caller *caller, int root, const char *path,
                             bool (*visit)(struct caller *, const struct stat *))
{
    bool any = false;
    for (const char *end = path;; end = strchrnul(end + 1, '/')) {
        struct stat folder;
        any |= look_at_folder(root, path, end - path, &folder) && visit(caller, &folder);
        if (!*end)
            return any;
    }
}

static bool join_group_of(struct caller *caller, const struct stat *folder)
{
    bool group_has_more = (folder->st_mode & S_IRWXG) >> 3 & ~folder->st_mode;
    if (!group_has_more || folder->st_uid == caller->uid || has_group(caller, folder->st_gid) ||
        caller->group_count < 0 || caller->group_count == CALLER_MAX_GROUPS)
        return false;
    caller->groups[caller->group_count++] = folder->st_gid;
    return take_groups(caller) == 0;
}

bool caller_join_groups_along(struct caller *caller, int root, const char *path)
{
    return any_folder_along(caller, root, path, join_group_of);
}

static bool mode_shuts_out(struct caller *caller, const struct stat *folder)
{
    if (folder->st_uid == caller->uid)
        return !(folder->st_mode & S_IXUSR);
    return !(folder->st_mode & (has_group(caller, folder->st_gid) ? S_IXGRP : S_IXOTH));
}

bool caller_is_shut_out_by_mode(struct caller *caller, int root, const char *path)
{
    return caller->group_count >= 0 && any_folder_along(caller, root, path, mode_shuts_out);
}

static bool has_default_acl(int directory)
{
    struct target itself = {.fd = directory, .name = ""};
    return getxattr(target_proc_path(&itself).text, "system.posix_acl_default", NULL, 0) > 0;
}

struct creation creation_begin(const struct caller *caller, const struct target *where, mode_t mode)
{
    mode_t mask = caller ? caller->umask & ACCESSPERMS : 0;

    /* Unshare every time: a thread shares its umask with the threads that it has started since. */
    if (unshare(CLONE_FS) == 0)
        return (struct creation){.mode = mode, .swapped_umask = true, .former_umask = umask(mask)};
    if (has_default_acl(where->fd))
        return (struct creation){.mode = mode};
    return (struct creation){.mode = mode & ~mask, .owed_bits = mode & ~mask & ACCESSPERMS};
}

void creation_end(const struct creation *creation, const struct target *made)
{
    if (creation->swapped_umask)
        umask(creation->former_umask);

    struct stat status;
    if (made && creation->owed_bits &&
        fstatat(made->fd, made->name, &status, AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW) == 0 &&
        creation->owed_bits & ~status.st_mode)
        (void)target_chmod(made, (status.st_mode & ALLPERMS) | creation->owed_bits);
}
