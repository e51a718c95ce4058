#include "fs/fuse/lock_requests.h"

#include <errno.h>
#include <sys/file.h>

#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/server.h"
#include "fs/fuse/session.h"
#include "fs/ops/locks.h"

#define FIRST_PAUSE (250 * NS_PER_US)
#define LONGEST_PAUSE (50 * NS_PER_MS)
/* The kernel sends RELEASE a moment after close() has returned, so a closed file's locks linger.
 * Even a request that must not wait is retried until its pause has grown to this. */
#define LINGERING (4 * NS_PER_MS)

static struct lock_request request_for(const struct fuse_file_info *info, bool whole_file,
                                       struct flock range)
{
    return (struct lock_request){handle_of(info)->node, handle_of(info), info->lock_owner,
                                 whole_file, range};
}

static int acquire(struct mount *mount, const struct lock_request *request, bool waits)
{
    int error;

    for (int64_t pause = FIRST_PAUSE; (error = locks_set(mount->locks, request)) == -EAGAIN;
         pause = MIN(2 * pause, LONGEST_PAUSE)) {
        if (!waits && (pause >= LINGERING || !locks_may_linger(mount->locks, request)))
            break;
        if (waits && session_request_is_interrupted())
            return -EINTR;
        if (!waits)
            clock_sleep(pause);
        else if ((error = locks_wait(mount->locks, request, pause)))
            break;
    }
    return error;
}

static void set_lock(fuse_req_t fuse_request, const struct lock_request *request, bool waits)
{
    struct mount *mount = mount_of(fuse_request);
    int error = acquire(mount, request, waits);

    /* If the file has changed, the new holder of the lock must not read the kernel's old pages. */
    if (!error && request->range.l_type != F_UNLCK &&
        node_change_flags(request->node, 0, NODE_PAGES_STALE) & NODE_PAGES_STALE)
        notifier_drop_pages(mount->notifier, request->node, 0, 0, NEVER);
    fuse_reply_err(fuse_request, -error);
}

static void do_setlk(fuse_req_t fuse_request, G_GNUC_UNUSED fuse_ino_t inode,
                     struct fuse_file_info *info, struct flock *range, int waits)
{
    struct lock_request request = request_for(info, false, *range);
    set_lock(fuse_request, &request, waits);
}

static void do_flock(fuse_req_t fuse_request, G_GNUC_UNUSED fuse_ino_t inode,
                     struct fuse_file_info *info, int operation)
{
    struct flock range = {.l_type = operation & LOCK_UN   ? F_UNLCK
                                    : operation & LOCK_EX ? F_WRLCK
                                                          : F_RDLCK};
    struct lock_request request = request_for(info, true, range);
    set_lock(fuse_request, &request, !(operation & LOCK_NB));
}

static void do_getlk(fuse_req_t fuse_request, G_GNUC_UNUSED fuse_ino_t inode,
                     struct fuse_file_info *info, struct flock *range)
{
    struct lock_request request = request_for(info, false, *range);
    int error = locks_test(mount_of(fuse_request)->locks, &request);

    if (error)
        fuse_reply_err(fuse_request, -error);
    else
        fuse_reply_lock(fuse_request, &request.range);
}

void add_lock_operations(struct fuse_lowlevel_ops *operations)
{
    operations->getlk = do_getlk;
    operations->setlk = do_setlk;
    operations->flock = do_flock;
}
