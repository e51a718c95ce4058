/* Preloaded into the notify helper, this makes notices about names fail, as they do for missing
 * names on Linux 6.19. */
#include <errno.h>
#include <linux/fuse.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name) */
ssize_t write(int fd, const void *bytes, size_t length)
{
    struct fuse_out_header header = {0};

    if (length > sizeof header)
        memcpy(&header, bytes, sizeof header);
    if (header.len != length || header.unique || header.error != FUSE_NOTIFY_INVAL_ENTRY)
        return syscall(SYS_write, fd, bytes, length);
    errno = ENOENT;
    return -1;
}
