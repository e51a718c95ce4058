#include "fs/fuse/read_batch.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

#include "cache/common/state.h"
#include "cache/engine/fast.h"
#include "cache/engine/request.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/raw_reply.h"
#include "fs/fuse/server.h"

/* A batch ends after this long, so that its thread can see whether the mount is closing. */
#define LONGEST_BATCH (250 * NS_PER_MS)
/* It also ends after PAUSE_MS without work, or after LONE_ROUNDS rounds with at most one read under
 * way. For one read at a time, a thread that blocks on it is quicker. */
enum { PAUSE_MS = 2, LONE_ROUNDS = 32 };

struct read_batch {
    int fd;
    struct fast_reads *reads;
    GQueue *left_over;
};

/* Begins with the request as the kernel sent it, so that a worker can process it if it is left
 * over. */
struct kept_request {
    struct fuse_in_header header;
    struct fuse_read_in in;
    int fd;
};

enum taking { TAKEN_ALL, MET_OTHER, FAILED };

/* A read at offset 0 is left to fs_read(), which prefetches when many small files are read. */
bool read_batch_could_serve(const struct fuse_in_header *request)
{
    const struct fuse_read_in *in = (const struct fuse_read_in *)(request + 1);

    return request->opcode == FUSE_READ && request->len == sizeof *request + sizeof *in &&
           in->size <= FAST_READ_BYTES && in->offset > 0;
}

static void leave_over(void *batch, void *request)
{
    g_queue_push_tail(((struct read_batch *)batch)->left_over, request);
}

struct read_batch *read_batch_new(struct mount *mount, GQueue *left_over)
{
    struct read_batch *batch = g_new(struct read_batch, 1);

    *batch = (struct read_batch){mount->fd, fast_reads_new(mount->core->cache, leave_over, batch),
                                 left_over};
    if (!batch->reads)
        g_clear_pointer(&batch, g_free);
    return batch;
}

void read_batch_free(struct read_batch *batch)
{
    fast_reads_free(batch->reads);
    g_free(batch);
}

static void reply(void *argument, const void *data, size_t length)
{
    g_autofree struct kept_request *kept = argument;
    raw_reply(kept->fd, kept->header.unique, 0, data, length);
}

/* The handle needs no reference: the kernel does not release it before its reads are answered. */
static bool add_read(struct read_batch *batch, const struct fuse_in_header *request)
{
    struct kept_request *kept = g_new(struct kept_request, 1);

    *kept = (struct kept_request){*request, *(const struct fuse_read_in *)(request + 1), batch->fd};
    const struct handle *handle = GSIZE_TO_POINTER(kept->in.fh);
    handle_note_read(handle, kept->in.lock_owner);
    bool added = fast_reads_add(batch->reads, &(struct read){.node = handle->node,
                                                             .offset = kept->in.offset,
                                                             .length = kept->in.size,
                                                             .pid = (int)request->pid,
                                                             .direct = kept->in.flags & O_DIRECT,
                                                             .reply = reply,
                                                             .argument = kept});
    if (!added)
        g_free(kept);
    return added;
}

static enum taking take_requests(struct read_batch *batch, struct fuse_in_header *request,
                                 size_t room)
{
    while (read(batch->fd, request, room) > 0)
        if (!read_batch_could_serve(request) || !add_read(batch, request))
            return MET_OTHER;
    return errno == EAGAIN ? TAKEN_ALL : FAILED;
}

/* Returns false after a pause with nothing under way. */
static bool await_work(struct read_batch *batch, bool takes_more)
{
    struct pollfd sources[] = {{fast_reads_descriptor(batch->reads), POLLIN, 0},
                               {batch->fd, POLLIN, 0}};
    bool idle = !fast_reads_under_way(batch->reads);

    return poll(sources, takes_more ? 2 : 1, idle ? PAUSE_MS : -1) != 0;
}

static enum taking serve(struct read_batch *batch, struct fuse_in_header *request, size_t room)
{
    int lone_rounds = 0;

    for (int64_t end = clock_now() + LONGEST_BATCH;;) {
        enum taking taking = take_requests(batch, request, room);
        fast_reads_start(batch->reads);
        lone_rounds = fast_reads_under_way(batch->reads) > 1 ? 0 : lone_rounds + 1;
        if (taking != TAKEN_ALL || batch->left_over->length || lone_rounds > LONE_ROUNDS ||
            clock_now() > end)
            return taking;
        if (!fast_reads_finish(batch->reads) && !await_work(batch, true))
            return taking;
        fast_reads_finish(batch->reads);
    }
}

bool read_batch_run(struct read_batch *batch, struct fuse_in_header *request, size_t room)
{
    int flags = fcntl(batch->fd, F_GETFL);

    if (flags < 0 || fcntl(batch->fd, F_SETFL, flags | O_NONBLOCK))
        return false;
    enum taking taking = serve(batch, request, room);
    fcntl(batch->fd, F_SETFL, flags);
    while (fast_reads_under_way(batch->reads))
        if (!fast_reads_finish(batch->reads))
            await_work(batch, false);
    return taking == MET_OTHER;
}
