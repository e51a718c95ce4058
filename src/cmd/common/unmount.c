#include "cmd/common/unmount.h"

#include <errno.h>
#include <sys/mount.h>
#include <unistd.h>

static int refuse_busy(const char *target, struct problem *problem)
{
    return problem_set(problem, -EBUSY,
                       "%s is busy; close what uses it (`fuser -vm` tells), and try again", target);
}

static int unmount_as_user(const char *target, int flags, struct problem *problem)
{
    const char *command[] = {"fusermount3", flags & MNT_DETACH ? "-uz" : "-u", "--", target, NULL};
    g_auto(GStrv) environment = g_environ_setenv(g_get_environ(), "LC_ALL", "C", TRUE);
    g_autofree char *said = NULL;
    g_autoptr(GError) failure = NULL;
    int status;
    if (!g_spawn_sync("/", (char **)command, environment, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL,
                      &said, &status, &failure))
        return problem_set(problem, -ENOENT, "%s; install fuse3", failure->message);
    if (status && g_str_has_suffix(g_strchomp(said), g_strerror(EBUSY)))
        return refuse_busy(target, problem);
    return status ? problem_set(problem, -EPERM, "%s", said) : 0;
}

int unmount_target(const char *target, int flags, struct problem *problem)
{
    if (geteuid() != 0)
        return unmount_as_user(target, flags, problem);
    if (umount2(target, flags | UMOUNT_NOFOLLOW) == 0)
        return 0;
    if (errno == EBUSY)
        return refuse_busy(target, problem);
    return problem_set(problem, -errno, "cannot unmount %s: %s", target, g_strerror(errno));
}
