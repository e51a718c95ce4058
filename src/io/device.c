#include "io/device.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "io/ring.h"
#include "io/syscall.h"

struct device {
    int fd;
    bool is_block, uses_ring, opened_direct;
    _Atomic bool told_deleted;
};

/* O_EXCL without O_CREAT claims a block device, and means nothing for a file. */
static int open_or_create(const char *path, unsigned flags)
{
    int mode = O_CLOEXEC | O_NOCTTY | (flags & DEVICE_READ_ONLY ? O_RDONLY : O_RDWR);
    int fd = int_or_errno(open(path, mode | (flags & DEVICE_READ_ONLY ? 0 : O_EXCL)));
    if (fd == -ENOENT && flags & DEVICE_CREATE)
        fd = int_or_errno(flags & DEVICE_READ_ONLY ? memfd_create("empty", MFD_CLOEXEC)
                                                   : open(path, mode | O_CREAT, 0600));
    return fd;
}

static int check_type(int fd, bool *is_block)
{
    struct stat status;
    if (fstat(fd, &status))
        return -errno;
    *is_block = S_ISBLK(status.st_mode);
    if (S_ISDIR(status.st_mode))
        return -EISDIR;
    return *is_block || S_ISREG(status.st_mode) ? 0 : -ENOTBLK;
}

int device_open(const char *path, unsigned flags, struct device **device)
{
    int fd = open_or_create(path, flags);
    if (fd < 0)
        return fd;
    bool is_block = false;
    int error = check_type(fd, &is_block);
    if (error) {
        close(fd);
        return error;
    }

    const char *forced = g_getenv("XCACHEFS_IO");
    bool buffered = g_strcmp0(forced, "buffered") == 0;
    *device = g_new(struct device, 1);
    **device = (struct device){
        .fd = fd,
        .is_block = is_block,
        .uses_ring = !buffered && g_strcmp0(forced, "pread") != 0,
        .opened_direct = !buffered && flags & DEVICE_DIRECT && fcntl(fd, F_SETFL, O_DIRECT) == 0,
    };
    return 0;
}

void device_close(struct device *device)
{
    if (!device)
        return;
    close(device->fd);
    g_free(device);
}

/* Some filesystems accept O_DIRECT and then refuse the transfers. */
static void stop_direct_io(struct device *device)
{
    if (fcntl(device->fd, F_GETFL) & O_DIRECT && fcntl(device->fd, F_SETFL, 0) == 0)
        log_info("the cache's drive refuses direct I/O; going through the page cache");
}

/* One pread() or pwrite(), repeated while it fails for a passing reason. */
static int64_t move_some(struct device *device, bool writing, char *data, size_t length,
                         off_t offset)
{
    for (bool may_fall_back = device->opened_direct;;) {
        int64_t moved = or_errno(writing ? pwrite(device->fd, data, length, offset)
                                         : pread(device->fd, data, length, offset));
        if (moved == -EINVAL && may_fall_back) {
            stop_direct_io(device);
            may_fall_back = false;
        } else if (moved == -EAGAIN) {
            clock_sleep(NS_PER_MS);
        } else if (moved != -EINTR) {
            return moved;
        }
    }
}

static bool is_past_end(struct device *device, uint64_t offset)
{
    uint64_t size = 0;
    return device_size(device, &size) == 0 && offset >= size;
}

int device_read(struct device *device, void *data, size_t length, uint64_t offset)
{
    char *bytes = data;
    for (size_t done = 0; done < length;) {
        int64_t got = move_some(device, false, bytes + done, length - done, (off_t)(offset + done));
        if (got < 0)
            return (int)got;
        done += got;
        /* A direct read at an unaligned end of file would be refused, so check the size. */
        if (done < length && (got == 0 || is_past_end(device, offset + done))) {
            memset(bytes + done, 0, length - done);
            break;
        }
    }
    return 0;
}

int device_write(struct device *device, const void *data, size_t length, uint64_t offset)
{
    for (size_t done = 0; done < length;) {
        int64_t put =
            move_some(device, true, (char *)data + done, length - done, (off_t)(offset + done));
        if (put <= 0)
            return put ? (int)put : -EIO;
        done += put;
    }
    return 0;
}

/* Whether a result from io_uring is no error of the drive, so that pread() or pwrite() should
 * retry. */
static bool needs_plain_call(int result)
{
    return result == -EAGAIN || result == -EINTR || result == -EINVAL || result == -ECANCELED ||
           result == -EOPNOTSUPP || result == -ENOMEM;
}

int device_ring_descriptor(const struct device *device)
{
    return device->uses_ring ? device->fd : -1;
}

static int run_batch(struct device *device, bool writing, struct transfer *transfers, size_t count,
                     const struct meanwhile *meanwhile)
{
    bool on_ring = device->uses_ring && (count > 1 || meanwhile);
    int error = 0;

    if (on_ring)
        ring_transfer(device->fd, writing, transfers, count, meanwhile);
    else if (meanwhile)
        meanwhile->run(meanwhile->argument);
    for (size_t i = 0; i < count; i++) {
        struct transfer *each = &transfers[i];
        if (!on_ring || needs_plain_call(each->result))
            each->result = writing ? device_write(device, each->data, each->length, each->offset)
                                   : device_read(device, each->data, each->length, each->offset);
        if (!error)
            error = each->result;
    }
    return error;
}

int device_read_batch(struct device *device, struct transfer *transfers, size_t count)
{
    return run_batch(device, false, transfers, count, NULL);
}

int device_write_batch(struct device *device, struct transfer *transfers, size_t count)
{
    return run_batch(device, true, transfers, count, NULL);
}

int device_write_while(struct device *device, struct transfer *transfers, size_t count,
                       const struct meanwhile *meanwhile)
{
    return run_batch(device, true, transfers, count, meanwhile);
}

/* Asks for no times: on newer kernels that would make the next write update the inode. */
static bool is_deleted(struct device *device)
{
    struct statx status;
    return !device->is_block &&
           statx(device->fd, "", AT_EMPTY_PATH | AT_STATX_DONT_SYNC, STATX_NLINK, &status) == 0 &&
           status.stx_mask & STATX_NLINK && status.stx_nlink == 0;
}

int device_sync(struct device *device)
{
    if (TEMP_FAILURE_RETRY(fdatasync(device->fd)))
        return -errno;
    if (!is_deleted(device))
        return 0;
    if (!atomic_exchange(&device->told_deleted, true))
        log_error("a file of the cache was deleted while in use; flush, then mount again");
    return -EIO;
}

int device_size(struct device *device, uint64_t *bytes)
{
    if (device->is_block)
        return int_or_errno(ioctl(device->fd, BLKGETSIZE64, bytes));
    struct stat status;
    if (fstat(device->fd, &status))
        return -errno;
    *bytes = status.st_size;
    return 0;
}

int device_truncate(struct device *device, uint64_t bytes)
{
    if (!device->is_block)
        return int_or_errno(TEMP_FAILURE_RETRY(ftruncate(device->fd, (off_t)bytes)));
    uint64_t size = 0;
    int error = device_size(device, &size);
    return !error && size < bytes ? -ENOSPC : error;
}

void device_discard(struct device *device, uint64_t offset, uint64_t length)
{
    uint64_t range[2] = {offset, length};

    if (device->is_block)
        (void)ioctl(device->fd, BLKDISCARD, range);
}

int device_reserve(struct device *device, uint64_t bytes)
{
    if (device->is_block || bytes == 0)
        return device_truncate(device, bytes);
    uint64_t before = 0;
    int error = device_size(device, &before);
    if (error)
        return error;

    error = int_or_errno(TEMP_FAILURE_RETRY(fallocate(device->fd, 0, 0, (off_t)bytes)));
    if (!error || error == -EOPNOTSUPP || error == -ENOSYS)
        return device_truncate(device, bytes);
    /* A failed fallocate() keeps what it got, which may be all of the drive. */
    (void)device_truncate(device, before);
    return error;
}

int device_set_aside(struct device *device, uint64_t bytes)
{
    int error = int_or_errno(
        TEMP_FAILURE_RETRY(fallocate(device->fd, FALLOC_FL_KEEP_SIZE, 0, (off_t)bytes)));
    return error == -EOPNOTSUPP || error == -ENOSYS ? 0 : error;
}

/* Other filesystems refuse these flags, and need none. btrfs refuses both changes in one call. */
void device_folder_in_place(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC), flags = 0;
    if (fd < 0)
        return;
    if (ioctl(fd, FS_IOC_GETFLAGS, &flags) == 0 && !(flags & FS_NOCOW_FL)) {
        int plain = flags & ~(FS_COMPR_FL | FS_NOCOMP_FL), in_place = plain | FS_NOCOW_FL;
        if (plain != flags)
            (void)ioctl(fd, FS_IOC_SETFLAGS, &plain);
        (void)ioctl(fd, FS_IOC_SETFLAGS, &in_place);
    }
    close(fd);
}

int device_sync_folder(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    int error = int_or_errno(TEMP_FAILURE_RETRY(fsync(fd)));
    close(fd);
    return error == -EINVAL ? 0 : error; /* the filesystem cannot sync a folder */
}
