#include "io/hints.h"

#include <fcntl.h>

#include "io/call.h"

/* One POSIX_FADV_WILLNEED fetches no more than the kernel's read-ahead window. */
enum { PIECE = 128 * 1024 };

static int64_t run_read_ahead(struct call *call)
{
    for (uint64_t at = 0; at < call->length; at += PIECE)
        posix_fadvise(call->target.fd, (off_t)(call->offset + at),
                      (off_t)MIN(call->length - at, PIECE), POSIX_FADV_WILLNEED);
    return 0;
}

void backing_read_ahead(struct backing_file *file, uint64_t offset, uint64_t length)
{
    struct call call = {
        .run = run_read_ahead, .place.file = file, .offset = offset, .length = length};
    call_make(file->backing, &call);
}
