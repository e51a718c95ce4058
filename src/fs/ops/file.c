/* Opening and closing, where close-to-open coherence happens; and seeking and copying. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/size.h"
#include "cache/backing/open.h"
#include "cache/backing/stamp.h"
#include "cache/lines/lines.h"
#include "fs/fs.h"
#include "fs/prefetch/neighbours.h"
#include "fs/prefetch/push_pages.h"

#define LONGEST_COPY (64 * MIB)
#define LONGEST_COUNT GIB       /* past this, an open costs less than counting what is cached */
enum { OPEN_TO_EXECUTE = 040 }; /* the kernel's FMODE_EXEC, which needs no right to read */

bool flags_write(int flags)
{
    return (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC;
}

/* An open descriptor keeps a miss from meeting another file under the same name. */
static bool may_miss(struct node *node)
{
    node_lock(node);
    uint64_t size = node->size;
    bool is_covered = node->reader || (node->ranges && node->ahead & AHEAD_DATA);
    bool has_backing_data = node_backed_size(node) > 0;
    node_unlock(node);
    return has_backing_data && !is_covered &&
           (size > LONGEST_COUNT || lines_cached_bytes(node) < size);
}

/* The backing may know better than the mode bits: it may squash root, or have richer ACLs. So
 * what not everyone may read is opened there once for each reader who is not its owner. */
static char *unproven_reader(struct node *node)
{
    const struct caller *caller = backing_caller();
    struct attr attr;

    node_get_attr(node, &attr);
    if (!caller || caller->uid == attr.uid || attr.mode & S_IROTH || geteuid() != 0)
        return NULL;
    g_autofree char *reader = g_strdup_printf("%u:%u", caller->uid, caller->gid);
    return versioned_row_get(node, ROW_READER, reader, NULL, 0) < 0 ? g_steal_pointer(&reader)
                                                                    : NULL;
}

static int check_for_reading(struct node *node, int flags)
{
    bool asks = node->core->settings.coherence == COHERENCE_CTO || !trust_in_attributes(node);
    g_autofree char *reader = flags & OPEN_TO_EXECUTE ? NULL : unproven_reader(node);
    uint32_t version = node_version(node);

    if (!reader && !(asks && may_miss(node)))
        return asks ? node_revalidate(node) : 0;
    int error = open_on_backing(node, O_RDONLY);
    if (!error && reader)
        versioned_row_put(node, ROW_READER, reader, version, "", 0);
    return error == -EACCES && flags & OPEN_TO_EXECUTE ? node_revalidate(node) : error;
}

/* Only the backing knows whether this caller may write, so it is asked in every mode. */
static int check_for_writing(struct node *node, int flags)
{
    int access = (flags & O_ACCMODE) == O_WRONLY ? O_WRONLY : O_RDWR;

    int error = open_on_backing(node, access);
    if (error == -EPERM && flags & O_APPEND && !(flags & O_TRUNC))
        error = open_on_backing(node, access | O_APPEND);
    return error == -EHOSTDOWN && file_writes_back(node) ? 0 : error;
}

static int check(struct node *node, const struct opening *opening)
{
    node_lock(node);
    bool nameless = node->nameless, held = node->opens > node->opening;
    bool reopens = held && (node->deleted || opening->is_retry);
    node_unlock(node);
    if (nameless)
        return reopens ? 0 : -ESTALE;
    if (flags_write(opening->flags))
        return check_for_writing(node, opening->flags);

    int error = check_for_reading(node, opening->flags);
    return error == -EHOSTDOWN ? 0 : error;
}

/* The kernel has checked rights against the old attributes, and would append at the old size. */
static int catch_kernel_up(struct node *node, const struct opening *opening)
{
    node_lock(node);
    bool behind = node->kernel_behind;
    node->kernel_behind = false;
    node_unlock(node);
    return behind && !opening->is_retry ? -ESTALE : 0;
}

int file_open(struct node *node, struct opening *opening)
{
    if (node->type != S_IFREG)
        return node->type == S_IFDIR ? -EISDIR : -EINVAL;
    descriptors_begin_open(node, flags_write(opening->flags));
    preload_await(node);
    int error = check(node, opening) ?: catch_kernel_up(node, opening);
    if (!error)
        descriptors_grant_open(node, flags_write(opening->flags));
    if (!error && opening->flags & O_TRUNC)
        error = file_truncate(node, 0);
    if (!error)
        inode_reuse_note_open(node);
    descriptors_end_open(node);
    if (error) {
        file_close(node, opening->flags);
        return error;
    }
    opening->keep_pages = !(node_change_flags(node, 0, NODE_PAGES_STALE) & NODE_PAGES_STALE);
    return 0;
}

void file_close(struct node *node, int flags)
{
    handle_closed(node, flags_write(flags));
}

int fs_truncate(struct node *node, uint64_t size)
{
    node_lock(node);
    bool has_writer = node->writers > 0;
    node_unlock(node);
    if (has_writer)
        return file_truncate(node, size);

    descriptors_begin_open(node, true);
    int error = check(node, &(struct opening){.flags = O_WRONLY, .is_retry = true});
    if (!error)
        descriptors_grant_open(node, true);
    descriptors_end_open(node);
    error = error ?: file_truncate(node, size);
    handle_closed(node, true);
    return error;
}

int fs_read(const struct read *read)
{
    if (read->offset == 0)
        ahead_note_read(read->node);
    return file_read(read);
}

static int64_t seek_on_backing(struct node *node, uint64_t offset, int whence)
{
    AUTO_FILE file = NULL;
    int error = file_flush(node, WHOLE_FILE, NULL) ?: open_for_reading(node, &file);
    return error ?: backing_seek(file, offset, whence);
}

/* To call it all data is never wrong. It saves trips for a file whose blocks say that it is. */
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
