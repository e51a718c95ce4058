#include "fs/ops/file.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/backing/open.h"
#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/node/node.h"
#include "cache/writeback/early_ack.h"
#include "cache/writeback/flush.h"
#include "fs/prefetch/neighbours.h"

#define LONGEST_COPY (64 * MIB)

int fs_read(const struct read *read)
{
    if (read->offset == 0)
        prefetch_note_read(read->node);
    return file_read(read);
}

static int64_t seek_on_backing(struct node *node, uint64_t offset, int whence)
{
    AUTO_FILE file = NULL;
    int error = file_flush(node, WHOLE_FILE, NULL) ?: open_for_reading(node, &file);
    return error ?: backing_seek(file, offset, whence);
}

/* Reporting the whole file as data is always allowed. The backing is asked for holes only if the
 * block count does not match the size, which saves round trips for other files. */
int64_t fs_seek(struct node *node, uint64_t offset, int whence)
{
    struct attr attr;

    early_ack_await(node);
    node_get_attr(node, &attr);
    if (whence != SEEK_DATA && whence != SEEK_HOLE)
        return -EINVAL;
    if (offset >= attr.size)
        return -ENXIO;
    if (attr.blocks * S_BLKSIZE != round_up(attr.size, SECTOR)) {
        int64_t found = seek_on_backing(node, offset, whence);
        if ((found >= 0 || found == -ENXIO) && !node_is_dirty(node))
            return found;
    }
    return (int64_t)(whence == SEEK_DATA ? offset : attr.size);
}

ssize_t fs_copy(struct node *from, uint64_t offset, struct write to, uint64_t length)
{
    uint8_t *buffer =
        g_aligned_alloc(MIN(length / SECTOR + 1, MAX_REQUEST_SECTORS), SECTOR, SECTOR);
    uint64_t copied = 0;
    ssize_t result = 0;

    to.data = buffer;
    for (length = MIN(length, LONGEST_COPY); copied < length; copied += result) {
        struct piece piece = {buffer, 0};
        struct read read = {.node = from,
                            .offset = offset + copied,
                            .length = MIN(length - copied, MAX_REQUEST),
                            .pid = to.pid,
                            .reply = keep_piece,
                            .argument = &piece};
        result = fs_read(&read);
        to.length = piece.length;
        result = result ?: file_write(&to);
        if (result <= 0)
            break;
        to.offset += result;
    }
    g_aligned_free(buffer);
    return copied ? (ssize_t)copied : result;
}
