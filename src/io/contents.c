/* The backing's calls on the contents of files. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/pages.h"
#include "io/call.h"
#include "io/caller.h"
#include "io/guard.h"
#include "io/mandatory.h"

#define PATIENCE_WITH_PAGES (10 * NS_PER_MS)

enum {
    READ_WINDOW = 128 * 1024, /* what the kernel fetches at once, at the least */
    GUARDED_PIECE = 1 << 20,  /* a guarded transfer shows progress after this much */
    LEASE_POLL_MS = 10,
};

/* O_NONBLOCK keeps a FIFO from blocking us. It also stops open() from waiting for another's lease
 * to be broken, so we poll for that. */
static int open_target(struct call *call, int flags, mode_t mode)
{
    const char *name = target_is_fd(&call->target) ? "." : call->target.name;
    flags = (flags & ~O_DIRECT) | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC;

    int fd;
    while ((fd = int_or_errno(TEMP_FAILURE_RETRY(openat(call->target.fd, name, flags, mode)))) ==
               -EWOULDBLOCK &&
           guard_note_progress(call))
        clock_sleep(LEASE_POLL_MS * NS_PER_MS);
    return fd;
}

static int create_target(struct call *call)
{
    struct creation creation = creation_begin(call->caller, &call->target, call->mode);
    /* creation_end() may add permissions only to a file that we have surely created. */
    int exclusive = creation.owed_bits && call->flags & O_CREAT ? O_EXCL : 0;
    int fd = open_target(call, call->flags | exclusive, creation.mode);
    struct target made = {.fd = fd, .name = ""};
    creation_end(&creation, fd < 0 ? NULL : &made);
    if (fd == -EEXIST && exclusive && !(call->flags & O_EXCL))
        fd = open_target(call, call->flags, creation.mode);
    return fd;
}

static bool creates(int flags)
{
    return flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE;
}

static int64_t run_open(struct call *call)
{
    int fd = creates(call->flags) ? create_target(call) : open_target(call, call->flags, 0);
    if (fd < 0 || call->flags & (O_DIRECTORY | O_PATH | O_WRONLY))
        return fd;
    /* The cache decides what crosses the link, so the kernel must not read ahead. */
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    /* GlusterFS keeps old pages after a stat has shown a new version. We would cache those pages as
     * the new version. */
    if (call->root->backing->is_fuse)
        pages_drop(fd, PATIENCE_WITH_PAGES);
    return fd;
}

int backing_open(struct backing *backing, const char *path, int flags, mode_t mode,
                 struct backing_file **file)
{
    unsigned incarnation = backing->incarnation;
    struct call call = {.run = run_open,
                        .changes = creates(flags) || flags & O_TRUNC,
                        .returns_fd = true,
                        .place.path = path,
                        .flags = flags,
                        .mode = mode & ALLPERMS};
    int fd = (int)call_make(backing, &call);
    if (fd < 0)
        return fd;
    *file = backing_file_new(backing, fd, incarnation);
    return 0;
}

static size_t piece_of(const struct call *call, size_t left)
{
    return call->job ? MIN(left, GUARDED_PIECE) : left;
}

/* Without readahead the kernel would fetch one window at a time, a round trip for each. */
static void request_all_at_once(int fd, uint64_t offset, size_t length)
{
    if (length <= READ_WINDOW)
        return;
    for (size_t at = 0; at < length; at += READ_WINDOW)
        posix_fadvise(fd, (off_t)(offset + at), (off_t)MIN(length - at, READ_WINDOW),
                      POSIX_FADV_WILLNEED);
}

/* An error part of the way also makes a read short, so only a read of nothing shows the end. */
static int64_t read_in_pieces(struct call *call)
{
    size_t done = 0;

    request_all_at_once(call->target.fd, call->offset, call->output_size);
    while (done < call->output_size && guard_note_progress(call)) {
        ssize_t got = TEMP_FAILURE_RETRY(pread(call->target.fd, (char *)call->output + done,
                                               piece_of(call, call->output_size - done),
                                               (off_t)(call->offset + done)));
        if (got < 0)
            return -errno;
        if (got == 0)
            break;
        done += got;
    }
    return (int64_t)done;
}

static int64_t run_read(struct call *call)
{
    return mandatory_run(call, call->output_size, read_in_pieces);
}

ssize_t backing_read(struct backing_file *file, void *data, size_t length, uint64_t offset)
{
    struct call call = {.run = run_read,
                        .place.file = file,
                        .output = data,
                        .output_size = length,
                        .offset = offset};
    return call_make(file->backing, &call);
}

static int64_t write_in_pieces(struct call *call)
{
    size_t done = 0;

    while (done < call->input_size && guard_note_progress(call)) {
        ssize_t put = TEMP_FAILURE_RETRY(pwrite(call->target.fd, (const char *)call->input + done,
                                                piece_of(call, call->input_size - done),
                                                (off_t)(call->offset + done)));
        if (put <= 0 && !done)
            return put ? -errno : -EIO;
        if (put <= 0)
            break;
        done += put;
    }
    return (int64_t)done;
}

/* After a FUSE backing has refused a write, newer kernels keep the refused bytes in the page cache,
 * where we would read them. So those pages are dropped. */
static int64_t run_write(struct call *call)
{
    int64_t written = mandatory_run(call, call->input_size, write_in_pieces);

    if (written != (int64_t)call->input_size)
        pages_drop(call->target.fd, PATIENCE_WITH_PAGES);
    return written;
}

ssize_t backing_write(struct backing_file *file, const void *data, size_t length, uint64_t offset)
{
    struct call call = {.run = run_write,
                        .changes = true,
                        .place.file = file,
                        .input = data,
                        .input_size = length,
                        .offset = offset};
    return call_make(file->backing, &call);
}

static int64_t run_truncate(struct call *call)
{
    return or_errno(TEMP_FAILURE_RETRY(ftruncate(call->target.fd, (off_t)call->length)));
}

int backing_truncate(struct backing_file *file, uint64_t size)
{
    struct call call = {.run = run_truncate, .changes = true, .place.file = file, .length = size};
    return (int)call_make(file->backing, &call);
}

static int64_t allocate_range(struct call *call)
{
    return or_errno(TEMP_FAILURE_RETRY(
        fallocate(call->target.fd, call->flags, (off_t)call->offset, (off_t)call->length)));
}

static int64_t run_allocate(struct call *call)
{
    return mandatory_run(call, call->length, allocate_range);
}

int backing_allocate(struct backing_file *file, int mode, uint64_t offset, uint64_t length)
{
    struct call call = {.run = run_allocate,
                        .changes = true,
                        .place.file = file,
                        .flags = mode,
                        .offset = offset,
                        .length = length};
    return (int)call_make(file->backing, &call);
}

static int64_t run_seek(struct call *call)
{
    return or_errno(lseek(call->target.fd, (off_t)call->offset, call->flags));
}

int64_t backing_seek(struct backing_file *file, uint64_t offset, int whence)
{
    struct call call = {.run = run_seek, .place.file = file, .offset = offset, .flags = whence};
    return call_make(file->backing, &call);
}

static int64_t run_sync(struct call *call)
{
    return or_errno(TEMP_FAILURE_RETRY(fsync(call->target.fd)));
}

int backing_sync(struct backing_file *file)
{
    struct call call = {.run = run_sync, .place.file = file};
    return (int)call_make(file->backing, &call);
}

static int64_t run_flush(struct call *call)
{
    if (mandatory_is_locked(call->place.file))
        return run_sync(call);
    int twin = fcntl(call->target.fd, F_DUPFD_CLOEXEC, 0);
    return twin < 0 ? -errno : or_errno(close(twin));
}

int backing_flush(struct backing_file *file)
{
    struct call call = {.run = run_flush, .place.file = file};
    return (int)call_make(file->backing, &call);
}

/* The kernel skips pages that are busy, and waits for no write. */
void backing_drop_pages(struct backing_file *file, uint64_t offset, uint64_t length)
{
    if (file->backing->reachable && length)
        posix_fadvise(file->fd, (off_t)offset, (off_t)length, POSIX_FADV_DONTNEED);
}
