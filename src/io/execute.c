#include "io/execute.h"

#include "io/caller.h"

static int root_of(const struct call *call)
{
    return call->root ? call->root->fd : -1;
}

/*
 * Resolves with the daemon's ids a path that the caller was refused. A program may work in a folder
 * that it could not walk to, such as its working directory. If a folder's mode bits close the way,
 * the kernel would have refused that walk, so the program made none, and only the last step needs
 * the program's rights. A refusal that the mode bits do not explain, as by an NFS ACL, stands.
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

/* Runs a call about a folder through "folder/.", for a caller who may not search its parent. */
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
