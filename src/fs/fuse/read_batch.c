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

/* Its thread has to look up now and then, to see whether the mount is closing. */
#define LONGEST_BURST (250 * NS_PER_MS)
/* For one read at a time, a thread that just waits for it is quicker. */
enum { PAUSE_MS = 2, LONE_ROUNDS = 32 };

struct burst {
    int fd;
    struct fast_reads *reads;
    GQueue *left_over;
};

/* Starts as the kernel sent it, so that it can be processed like any other. */
struct kept_request {
    struct fuse_in_header header;
    struct fuse_read_in in;
    int fd;
};

enum taking { TAKEN_ALL, MET_OTHER, FAILED };

/* A read from a file's start may be one of many small files', which have their own short cut. */
bool burst_could_serve(const struct fuse_in_header *request)
{
    const struct fuse_read_in *in = (const struct fuse_read_in *)(request + 1);

    return request->opcode == FUSE_READ && request->len == sizeof *request + sizeof *in &&
           in->size <= FAST_READ_BYTES && in->offset > 0;
}

static void leave_over(void *burst, void *request)
{
    g_queue_push_tail(((struct burst *)burst)->left_over, request);
}

struct burst *burst_new(struct mount *mount, GQueue *left_over)
{
    struct burst *burst = g_new(struct burst, 1);

    *burst =
        (struct burst){mount->fd, fast_reads_new(mount->core->cache, leave_over, burst), left_over};
    if (!burst->reads)
        g_clear_pointer(&burst, g_free);
    return burst;
}

void burst_free(struct burst *burst)
{
    fast_reads_free(burst->reads);
    g_free(burst);
}

static void reply(void *argument, const void *data, size_t length)
{
    g_autofree struct kept_request *kept = argument;
    raw_reply(kept->fd, kept->header.unique, 0, data, length);
}

/* The kernel releases no handle before its reads are answered. */
static bool add_read(struct burst *burst, const struct fuse_in_header *request)
{
    struct kept_request *kept = g_new(struct kept_request, 1);

    *kept = (struct kept_request){*request, *(const struct fuse_read_in *)(request + 1), burst->fd};
    const struct handle *handle = GSIZE_TO_POINTER(kept->in.fh);
    handle_note_read(handle, kept->in.lock_owner);
    bool added = fast_reads_add(burst->reads, &(struct read){.node = handle->node,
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

static enum taking take_requests(struct burst *burst, struct fuse_in_header *request, size_t room)
{
    while (read(burst->fd, request, room) > 0)
        if (!burst_could_serve(request) || !add_read(burst, request))
            return MET_OTHER;
    return errno == EAGAIN ? TAKEN_ALL : FAILED;
}

/* Returns false after a pause with nothing under way. */
static bool await_work(struct burst *burst, bool takes_more)
{
    struct pollfd sources[] = {{fast_reads_descriptor(burst->reads), POLLIN, 0},
                               {burst->fd, POLLIN, 0}};
    bool idle = !fast_reads_under_way(burst->reads);

    return poll(sources, takes_more ? 2 : 1, idle ? PAUSE_MS : -1) != 0;
}

static enum taking serve(struct burst *burst, struct fuse_in_header *request, size_t room)
{
    int lone_rounds = 0;

    for (int64_t end = clock_now() + LONGEST_BURST;;) {
        enum taking taking = take_requests(burst, request, room);
        fast_reads_start(burst->reads);
        lone_rounds = fast_reads_under_way(burst->reads) > 1 ? 0 : lone_rounds + 1;
        if (taking != TAKEN_ALL || burst->left_over->length || lone_rounds > LONE_ROUNDS ||
            clock_now() > end)
            return taking;
        if (!fast_reads_finish(burst->reads) && !await_work(burst, true))
            return taking;
        fast_reads_finish(burst->reads);
    }
}

bool burst_run(struct burst *burst, struct fuse_in_header *request, size_t room)
{
    int flags = fcntl(burst->fd, F_GETFL);

    if (flags < 0 || fcntl(burst->fd, F_SETFL, flags | O_NONBLOCK))
        return false;
    enum taking taking = serve(burst, request, room);
    fcntl(burst->fd, F_SETFL, flags);
    while (fast_reads_under_way(burst->reads))
        if (!fast_reads_finish(burst->reads))
            await_work(burst, false);
    return taking == MET_OTHER;
}
