#include "fs/fuse/file_requests.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "cache/common/invalidate.h"
#include "cache/engine/allocate.h"
#include "cache/engine/engine.h"
#include "cache/engine/fsync.h"
#include "cache/engine/request.h"
#include "cache/names/create.h"
#include "cache/names/file_open.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree.h"
#include "fs/fuse/export.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/inodes.h"
#include "fs/fuse/notifier.h"
#include "fs/fuse/server.h"
#include "fs/ops/file.h"
#include "fs/ops/locks.h"
#include "fs/prefetch/push_pages.h"

#define RETRY_WINDOW NS_PER_S
#define DROP_PAGES_TIMEOUT (5 * NS_PER_S)
#define LOCKED_PAGE_TIMEOUT (20 * NS_PER_MS)

/*
 * The kernel retries an open that got ESTALE once, after new lookups. A second ESTALE would reach
 * the program, so file_open() avoids it on a retry where it can. Returns whether this thread's open
 * may be such a retry, and forgets what expect_retry() recorded for the thread.
 */
static bool take_retry(struct mount *mount, pid_t pid)
{
    bool found = false;

    pthread_mutex_lock(&mount->lock);
    for (int slot = 0; slot < RETRY_SLOTS && !found; slot++) {
        found = mount->retries[slot].at && mount->retries[slot].pid == pid;
        if (found)
            found = clock_now() - mount->retries[slot].at < RETRY_WINDOW;
        if (mount->retries[slot].pid == pid)
            mount->retries[slot].at = 0;
    }
    pthread_mutex_unlock(&mount->lock);
    return found;
}

static void expect_retry(struct mount *mount, pid_t pid)
{
    int oldest = 0;

    pthread_mutex_lock(&mount->lock);
    for (int slot = 0; slot < RETRY_SLOTS; slot++)
        if (mount->retries[slot].at < mount->retries[oldest].at)
            oldest = slot;
    mount->retries[oldest].pid = pid;
    mount->retries[oldest].at = clock_now();
    pthread_mutex_unlock(&mount->lock);
}

static struct handle *open_handle(struct mount *mount, struct node *node,
                                  struct fuse_file_info *info, bool keep_pages)
{
    struct handle *handle = handle_new(mount, node, info->flags);

    node->hints.was_opened = true;
    info->fh = (uintptr_t)handle;
    info->keep_cache = keep_pages;
    info->noflush = !flags_write(info->flags);
    return handle;
}

struct kernel_file {
    struct fuse_session *fuse;
    fuse_ino_t inode;
};

static void store_pages(void *argument, const void *data, size_t length)
{
    const struct kernel_file *file = argument;
    struct fuse_bufvec contents = FUSE_BUFVEC_INIT(length);

    contents.buf[0].mem = (void *)data;
    fuse_lowlevel_notify_store(file->fuse, file->inode, 0, &contents, 0);
}

static void drop_pages(void *argument)
{
    const struct kernel_file *file = argument;
    fuse_lowlevel_notify_inval_inode(file->fuse, file->inode, 0, 0);
}

/* file_open(), with a retry of our own for a kernel thread. The kernel's NFS server does not retry
 * after ESTALE, and would tell its client that the file is gone. */
static int open_for(pid_t pid, struct node *node, struct opening *opening)
{
    int error = file_open(node, opening);

    if (error != -ESTALE || opening->is_retry || !export_is_kernel_thread(pid))
        return error;
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    opening->is_retry = true;
    return file_open(node, opening);
}

static void do_open(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    pid_t pid = fuse_req_ctx(request)->pid;
    AUTO_NODE node = node_of(request, inode);
    struct opening opening = {.flags = info->flags, .is_retry = take_retry(mount, pid)};

    int error = node ? open_for(pid, node, &opening) : -ESTALE;
    if (error == -ESTALE && !opening.is_retry)
        expect_retry(mount, pid);
    if (error) {
        fuse_reply_err(request, -error);
        return;
    }
    if (opening.keep_pages && !flags_write(info->flags) && !(info->flags & O_DIRECT))
        push_pages_offer(node, pid,
                         &(struct page_cache){store_pages, drop_pages,
                                              &(struct kernel_file){mount->fuse, inode}});
    struct handle *handle = open_handle(mount, node, info, opening.keep_pages);
    if (fuse_reply_open(request, info) == 0)
        return;
    /* The reply was lost, so the kernel knows neither of stale pages nor of the truncation. */
    if (!opening.keep_pages || info->flags & O_TRUNC)
        invalidate_kernel(mount->core, INVALIDATE_CONTENTS, node->id, NULL);
    handle_unref(mount, handle);
}

static void do_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *info)
{
    struct mount *mount = mount_of(request);
    struct new_file wanted = {.mode = mode, .open = true, .open_flags = info->flags};
    AUTO_NODE directory = node_of(request, parent);
    AUTO_NODE node = NULL;
    struct fuse_entry_param entry;

    backing_caller()->umask = fuse_req_ctx(request)->umask;
    int error = directory ? name_create((struct name){directory, name}, &wanted, &node) : -ESTALE;
    if (error) {
        /* If someone else has just created the file, ESTALE makes the kernel look it up again,
         * check the rights, and open it. */
        fuse_reply_err(request, error == -EEXIST && !(info->flags & O_EXCL) ? ESTALE : -error);
        return;
    }
    struct handle *handle = open_handle(mount, node, info, true);
    fill_entry(&entry, mount, node, trust_for_kernel(directory, node));
    if (fuse_reply_create(request, &entry, info))
        handle_unref(mount, handle);
}

struct reading {
    fuse_req_t request;
    struct mount *mount;
    struct node *node;
    size_t length;
    bool fills_pages; /* the kernel reads into its page cache */
};

static void tell_of_new_contents(const struct node *node)
{
    invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    invalidate_kernel(node->core, INVALIDATE_CONTENTS, node->id, NULL);
}

/*
 * A read may find that someone else has shortened the file. The kernel takes a short read into its
 * pages for the new end, unless a notice crosses that read: then it shows zeros up to the old end.
 * So the notices follow such a reply, and precede a short direct read, which the kernel continues
 * through its pages.
 */
static void reply_data(void *argument, const void *data, size_t length)
{
    const struct reading *reading = argument;
    bool has_changed = notifier_suppress(NULL),
         has_shrunk = has_changed && length < reading->length;

    if (has_shrunk && !reading->fills_pages)
        notifier_drop_pages(reading->mount->notifier, reading->node, 0, 0,
                            clock_now() + DROP_PAGES_TIMEOUT);
    else if (has_changed && !has_shrunk)
        tell_of_new_contents(reading->node);
    fuse_reply_buf(reading->request, data, length);
    if (has_shrunk && reading->fills_pages)
        tell_of_new_contents(reading->node);
}

static void do_read(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    const struct handle *handle = handle_of(info);
    struct reading reading = {request, mount_of(request), handle->node, size, !info->lock_owner};

    handle_note_read(handle, info->lock_owner);
    notifier_suppress(handle->node);
    int error = fs_read(&(struct read){.node = handle->node,
                                       .offset = offset,
                                       .length = size,
                                       .pid = fuse_req_ctx(request)->pid,
                                       .direct = info->flags & O_DIRECT,
                                       .reply = reply_data,
                                       .argument = &reading});
    if (notifier_suppress(NULL))
        tell_of_new_contents(handle->node);
    if (error)
        fuse_reply_err(request, -error);
}

static void reply_written(fuse_req_t request, ssize_t written)
{
    if (written < 0)
        fuse_reply_err(request, (int)-written);
    else
        fuse_reply_write(request, written);
}

struct writing {
    fuse_req_t request; /* NULL once it is answered */
    struct open_inode *inode;
    bool skips_pages; /* an O_DIRECT write, which bypasses the kernel's page cache */
};

/*
 * Whether the kernel may still have pages with the old data after this write. It drops the pages in
 * a direct write's range before it sends the write, but a reader may fill them again meanwhile. All
 * but the newest kernels keep those pages after an asynchronous write, and we cannot tell which
 * writes are asynchronous. If no read has reached us yet, any later one gets the new data.
 */
static bool may_leave_old_pages(const struct writing *writing)
{
    return writing->skips_pages && writing->inode->uses_pages;
}

/* Replies before the write is complete, unless pages must be dropped first. That cannot be done
 * here: dropping waits for the reads of those pages, and the reads wait for this write. */
static void answer_early(void *argument, size_t length)
{
    struct writing *writing = argument;

    if (!may_leave_old_pages(writing))
        fuse_reply_write(g_steal_pointer(&writing->request), length);
}

/* How long to wait for pages to be dropped. If a write fills only part of its last page, the kernel
 * may keep that page locked until we reply, so a long wait would be in vain. */
static int64_t drop_pages_timeout(uint64_t offset, size_t size)
{
    size_t page = getpagesize();
    bool fills_last_page = size >= page && (offset + size) % page == 0;

    return fills_last_page ? DROP_PAGES_TIMEOUT : LOCKED_PAGE_TIMEOUT;
}

static void drop_wrong_pages(struct mount *mount, struct node *node, int64_t timeout)
{
    node_change_flags(node, NODE_PAGES_STALE, 0);
    notifier_drop_pages(mount->notifier, node, 0, 0, clock_now() + timeout);
}

static void do_write(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, const char *data,
                     size_t size, off_t offset, struct fuse_file_info *info)
{
    /* The kernel sends an fsync after an O_DSYNC write, except after an asynchronous direct one. */
    bool syncs = info->flags & O_DIRECT && info->flags & O_DSYNC;
    struct mount *mount = mount_of(request);
    const struct handle *handle = handle_of(info);
    struct writing writing = {request, handle->inode, info->flags & O_DIRECT && !info->writepage};
    struct write write = {.node = handle->node,
                          .offset = offset,
                          .length = size,
                          .data = (const uint8_t *)data,
                          .pid = fuse_req_ctx(request)->pid,
                          .direct = info->flags & O_DIRECT,
                          .may_be_spilled = true,
                          .append = info->flags & O_APPEND && !info->writepage,
                          .answer = syncs ? NULL : answer_early,
                          .argument = &writing};

    if (!writing.skips_pages)
        handle->inode->uses_pages = true;
    ssize_t written = file_write(&write);
    if (written > 0 && syncs)
        written = file_sync(write.node) ?: written;
    /* The kernel copied the data into its pages before it sent the write. Those pages are wrong if
     * we refused the data (newer kernels keep it), or if an append landed at another offset because
     * the file had grown on the backing. */
    bool refused = written != (ssize_t)size && !write.answered && !write.direct && !info->writepage;
    if (refused || write.offset != (uint64_t)offset)
        drop_wrong_pages(mount, write.node, drop_pages_timeout(offset, size));
    else if (writing.request && may_leave_old_pages(&writing))
        notifier_drop_pages(mount->notifier, write.node, offset, size,
                            clock_now() + DROP_PAGES_TIMEOUT);
    if (writing.request)
        reply_written(request, written);
}

static void do_flush(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode,
                     struct fuse_file_info *info)
{
    const struct handle *handle = handle_of(info);
    int error = flags_write(handle->flags) ? file_report_errors(handle->node) : 0;
    int lock_error = locks_close(mount_of(request)->locks, handle->node, info->lock_owner);

    fuse_reply_err(request, -(error ?: lock_error));
}

static void do_release(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode,
                       struct fuse_file_info *info)
{
    handle_unref(mount_of(request), handle_of(info));
    fuse_reply_err(request, 0);
}

static void do_fsync(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode,
                     G_GNUC_UNUSED int data_only, struct fuse_file_info *info)
{
    fuse_reply_err(request, -file_sync(handle_of(info)->node));
}

static void do_fallocate(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, int mode, off_t offset,
                         off_t length, struct fuse_file_info *info)
{
    struct node *node = handle_of(info)->node;
    int error = file_allocate(node, mode, offset, length);

    if (!error)
        invalidate_kernel(node->core, INVALIDATE_ATTRIBUTES, node->id, NULL);
    fuse_reply_err(request, -error);
}

static void do_lseek(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, off_t offset, int whence,
                     struct fuse_file_info *info)
{
    int64_t found = fs_seek(handle_of(info)->node, offset, whence);

    if (found < 0)
        fuse_reply_err(request, (int)-found);
    else
        fuse_reply_lseek(request, found);
}

static void do_copy_file_range(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t from_inode,
                               off_t from_offset, struct fuse_file_info *from,
                               G_GNUC_UNUSED fuse_ino_t to_inode, off_t to_offset,
                               struct fuse_file_info *to, size_t length, G_GNUC_UNUSED int flags)
{
    struct write write = {
        .node = handle_of(to)->node, .offset = to_offset, .pid = fuse_req_ctx(request)->pid};
    reply_written(request, fs_copy(handle_of(from)->node, from_offset, write, length));
}

void add_file_operations(struct fuse_lowlevel_ops *operations)
{
    operations->open = do_open;
    operations->create = do_create;
    operations->read = do_read;
    operations->write = do_write;
    operations->flush = do_flush;
    operations->release = do_release;
    operations->releasedir = do_release;
    operations->fsync = do_fsync;
    operations->fallocate = do_fallocate;
    operations->lseek = do_lseek;
    operations->copy_file_range = do_copy_file_range;
}
