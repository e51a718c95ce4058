/* Mounting and unmounting, and what we agree on with the kernel. */
#include "fs/fuse/mount.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <stdio.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "cache/common/invalidate.h"
#include "cache/engine/request.h"
#include "cache/names/file_open.h"
#include "cache/node/node.h"
#include "cache/tree/warm_start.h"
#include "fs/control/refresh.h"
#include "fs/control/request.h"
#include "fs/fuse/file_requests.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/ioctl_requests.h"
#include "fs/fuse/listing_expiry.h"
#include "fs/fuse/listing_requests.h"
#include "fs/fuse/lock_requests.h"
#include "fs/fuse/name_requests.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/server.h"
#include "fs/fuse/session.h"
#include "fs/ops/locks.h"

/* MAX_BACKGROUND limits the kernel's asynchronous requests. It must be far above the number that a
 * stalled backing holds up, or hits would queue behind those. */
enum { MAX_BACKGROUND = 2048, READ_AHEAD_KIB = 4096 };

/* libfuse's last message. Its log callback takes no argument, and gets some lines in pieces. */
static _Thread_local struct {
    char line[256];
    bool is_whole;
} libfuse_error;

G_GNUC_PRINTF(2, 0)
static void on_libfuse_log(enum fuse_log_level level, const char *format, va_list arguments)
{
    g_autofree char *piece = g_strdup_vprintf(format, arguments);

    if (level == FUSE_LOG_DEBUG) {
        (void)fputs(piece, stderr);
        return;
    }
    if (libfuse_error.is_whole)
        *libfuse_error.line = '\0';
    libfuse_error.is_whole = g_str_has_suffix(piece, "\n");
    g_strlcat(libfuse_error.line, piece, sizeof libfuse_error.line);
}

static void capture_libfuse_log(void)
{
    g_strlcpy(libfuse_error.line, "FUSE refused", sizeof libfuse_error.line);
    libfuse_error.is_whole = true;
    fuse_set_log_func(on_libfuse_log);
}

/* AUTO_INVAL_DATA is left out: it would drop a file's pages after each write of our own. The
 * notifier tells the kernel when to drop them. */
static void negotiate(G_GNUC_UNUSED void *mount, struct fuse_conn_info *connection)
{
    connection->want = connection->capable &
                       (FUSE_CAP_ASYNC_READ | FUSE_CAP_ASYNC_DIO | FUSE_CAP_ATOMIC_O_TRUNC |
                        FUSE_CAP_DONT_MASK | FUSE_CAP_READDIRPLUS | FUSE_CAP_PARALLEL_DIROPS |
                        FUSE_CAP_POSIX_ACL | FUSE_CAP_CACHE_SYMLINKS | FUSE_CAP_POSIX_LOCKS |
                        FUSE_CAP_FLOCK_LOCKS | FUSE_CAP_IOCTL_DIR | FUSE_CAP_EXPORT_SUPPORT);
    connection->max_write = MIN(connection->max_write, MAX_REQUEST);
    connection->max_background = connection->congestion_threshold = MAX_BACKGROUND;
}

/* Writes libfuse's replies. It adds two flags to the reply to INIT, which libfuse 3.14 does not
 * pass on. FUSE_HANDLE_KILLPRIV_V2 saves a getxattr before each write. */
static ssize_t send_reply(G_GNUC_UNUSED int fd, struct iovec *parts, int count, void *argument)
{
    struct mount *mount = argument;

    if (!mount->init_answered && count == 2) {
        struct fuse_init_out *init_reply = parts[1].iov_base;
        init_reply->flags |= mount->kernel_flags & (FUSE_PARALLEL_DIROPS | FUSE_HANDLE_KILLPRIV_V2);
        mount->init_answered = true;
    }
    ssize_t sent = writev(mount->fd, parts, count);
    /* ENODEV only means that the mount is gone. libfuse logs every error but ENOENT. */
    if (sent < 0 && errno == ENODEV)
        errno = ENOENT;
    return sent;
}

static ssize_t receive_request(int fd, void *buffer, size_t size, G_GNUC_UNUSED void *mount)
{
    return read(fd, buffer, size);
}

/* From 3.15 on, libfuse refuses "atime", whose only effect is to undo an earlier "noatime". */
static void resolve_atime(struct fuse_args *arguments)
{
    static const struct fuse_opt spellings[] = {{"atime", 0, 0}, {"noatime", 0, 1}, FUSE_OPT_END};
    int noatime = 0;

    if (fuse_opt_parse(arguments, &noatime, spellings, NULL) == 0 && noatime)
        fuse_opt_add_arg(arguments, "-onoatime");
}

/* From 3.19 on, libfuse may answer INIT itself while it mounts, bypassing send_reply() and
 * session_answer_init(). dlsym() is used because the library may be newer than our headers. */
static void disable_sync_init(struct fuse_session *fuse)
{
    void (*set_sync_init)(struct fuse_session *, bool) =
        dlsym(RTLD_DEFAULT, "fuse_session_set_sync_init");

    if (set_sync_init)
        set_sync_init(fuse, false);
}

static struct fuse_session *new_fuse_session(struct mount *mount, const char *options)
{
    struct fuse_lowlevel_ops operations = {.init = negotiate};
    struct fuse_args arguments = FUSE_ARGS_INIT(0, NULL);
    g_autofree char *source = g_strconcat("fsname=", mount->core->path, NULL);
    char *all = NULL;

    add_name_operations(&operations);
    add_file_operations(&operations);
    add_listing_operations(&operations);
    add_lock_operations(&operations);
    add_ioctl_operations(&operations);
    fuse_opt_add_opt_escaped(&all, source);
    if (options && *options)
        fuse_opt_add_opt(&all, options);
    fuse_opt_add_opt(&all, "subtype=xcachefs,default_permissions");
    fuse_opt_add_arg(&arguments, "xcachefs");
    fuse_opt_add_arg(&arguments, "-o");
    fuse_opt_add_arg(&arguments, all);
    free(all);
    resolve_atime(&arguments);

    struct fuse_session *fuse = fuse_session_new(&arguments, &operations, sizeof operations, mount);
    fuse_opt_free_args(&arguments);
    if (fuse)
        disable_sync_init(fuse);
    return fuse;
}

/* The kernel's default of 128 KiB would leave the SSD, and a distant backing, mostly idle. Only
 * root can change it. */
static void widen_read_ahead(const struct mount *mount)
{
    g_autofree char *path = g_strdup_printf("/sys/class/bdi/%u:%u/read_ahead_kb",
                                            major(mount->device), minor(mount->device));
    int fd = open(path, O_WRONLY | O_CLOEXEC);

    if (fd >= 0) {
        dprintf(fd, "%d", READ_AHEAD_KIB);
        close(fd);
    }
}

static int serve(struct mount *mount, const char *mountpoint)
{
    struct statx status;

    int error = session_answer_init(mount->session);
    if (error)
        return error;
    /* With an empty mask, statx() sends no FUSE request. No thread would answer one yet. */
    if (statx(AT_FDCWD, mountpoint, AT_STATX_DONT_SYNC | AT_NO_AUTOMOUNT, 0, &status))
        return -errno;
    mount->device = makedev(status.stx_dev_major, status.stx_dev_minor);
    widen_read_ahead(mount);
    core_listen(mount->core, &(struct listener){notifier_invalidate, mount->notifier});
    warm_start_load(mount->core);
    return ticker_start(mount->listing_expiry) ?: session_start(mount->session);
}

int mount_open(struct core *core, const char *mountpoint, const char *options,
               const struct mount_host *host, struct mount **mount, struct problem *problem)
{
    static const struct fuse_custom_io io = {.writev = send_reply, .read = receive_request};
    struct mount *opened = g_new(struct mount, 1);

    *opened = (struct mount){.core = core,
                             .host = *host,
                             .locks = locks_new(),
                             .listing_expiry = listing_expiry_new(opened),
                             .fd = -1,
                             .lock = PTHREAD_MUTEX_INITIALIZER,
                             .open_inodes = g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    capture_libfuse_log();
    opened->fuse = new_fuse_session(opened, options);
    if (!opened->fuse || fuse_session_mount(opened->fuse, mountpoint) ||
        fuse_session_custom_io(opened->fuse, &io, fuse_session_fd(opened->fuse))) {
        mount_close(opened);
        return problem_set(
            problem, -EIO,
            "cannot mount on %s: %s; check the options, and that you may mount there", mountpoint,
            g_strchomp(libfuse_error.line));
    }
    /* ThreadSanitizer follows dup(), and so sees that a reply comes before the next request. */
    opened->fd = dup(fuse_session_fd(opened->fuse));
    fcntl(opened->fd, F_SETFD, FD_CLOEXEC);
    opened->notifier = notifier_new(opened);
    opened->session = session_new(opened, host->on_end, host->argument);
    int error = serve(opened, mountpoint);
    if (error) {
        mount_close(opened);
        return problem_set(problem, error, "cannot serve %s: %s; check the kernel's log",
                           mountpoint, g_strerror(-error));
    }
    *mount = opened;
    return 0;
}

/* Dropping a file's pages makes the kernel write those that were changed through a mapping. */
static void collect_mapped_writes(struct mount *mount)
{
    pthread_mutex_lock(&mount->lock);
    for (const GList *item = mount->handles.head; item; item = item->next) {
        const struct handle *handle = item->data;
        if (flags_write(handle->flags))
            notifier_invalidate(mount->notifier, INVALIDATE_CONTENTS, handle->node->id, NULL);
    }
    pthread_mutex_unlock(&mount->lock);
}

void mount_close(struct mount *mount)
{
    core_listen(mount->core, NULL);
    if (mount->session && !session_has_ended(mount->session)) {
        collect_mapped_writes(mount);
        notifier_drain(mount->notifier);
    }
    ticker_stop(mount->listing_expiry);
    if (mount->fuse)
        fuse_session_unmount(mount->fuse);
    session_free(mount->session);
    notifier_free(mount->notifier);
    if (mount->fuse)
        fuse_session_destroy(mount->fuse);
    if (mount->fd >= 0)
        close(mount->fd);
    while (mount->handles.head)
        handle_unref(mount, mount->handles.head->data);
    if (mount->init_answered)
        warm_start_save(mount->core);
    ticker_free(mount->listing_expiry);
    locks_free(mount->locks);
    g_hash_table_unref(mount->open_inodes);
    g_free(mount);
}

uint64_t mount_device(const struct mount *mount)
{
    return mount->device;
}

void mount_await_kernel(struct mount *mount)
{
    notifier_drain(mount->notifier);
}

int mount_refresh(struct mount *mount, const struct control_request *request)
{
    int error = control_refresh(request);
    notifier_drain(mount->notifier);
    return error;
}
