#include "fs/fuse/raw_reply.h"

#include <errno.h>
#include <glib.h>
#include <linux/fuse.h>
#include <sys/uio.h>

#include "base/log.h"

void raw_reply(int fd, uint64_t unique, int error, const void *data, size_t length)
{
    struct fuse_out_header header = {sizeof header + length, error, unique};
    struct iovec parts[] = {{&header, sizeof header}, {(void *)data, length}};

    if (writev(fd, parts, G_N_ELEMENTS(parts)) < 0 && errno != ENOENT && errno != ENODEV)
        log_warning("cannot answer the kernel: %s", g_strerror(errno));
}
