/*
 * One thread is always kept free, however many are blocked: the next request may be a hit, an
 * interrupt, or the unlock that the others are waiting for.
 * libfuse's own loop would do that too, but it neither aligns a write's data for O_DIRECT, nor can
 * it answer an interrupted request while its thread is stuck in the backing.
 */
#include "fs/fuse/session.h"

#include <errno.h>
#include <linux/fuse.h>

#include "cache/common/invalidate.h"
#include "cache/common/state.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/interrupts.h"
#include "fs/fuse/raw_reply.h"
#include "fs/fuse/receive.h"
#include "fs/fuse/request_buffer.h"
#include "fs/fuse/server.h"

enum { MOST_IDLE = 6 };

struct worker {
    GList link;
    struct session *session;
    pthread_t thread;
    struct fuse_in_header *buffer;

    /* The request under way, under the session's lock. */
    struct fuse_in_header request; /* `unique` is 0 if there is none */
    int64_t started_at;
    bool is_read_only, interrupted, given_up;
};

struct session {
    struct mount *mount;
    int fd;
    void (*on_end)(void *);
    void *argument;
    struct receiver *receiver;
    struct ticker *watchdog;

    pthread_mutex_t lock; /* guards the rest */
    GQueue workers;
    unsigned idle;
    bool ended, closing;
};

static _Thread_local struct worker *this_worker;

static void send_error(struct session *session, uint64_t unique, int error)
{
    raw_reply(session->fd, unique, error, NULL, 0);
}

/* The watchdog: answers interrupted requests with EINTR where interrupts.h allows it. The worker
 * goes on, and the kernel rejects its later reply. Returns when to check again. */
static int64_t give_up_on_interrupted(void *argument)
{
    struct session *session = argument;
    int64_t now = clock_now(), next = NEVER;

    pthread_mutex_lock(&session->lock);
    for (const GList *item = session->workers.head; item; item = item->next) {
        struct worker *worker = item->data;
        if (!worker->request.unique || !worker->interrupted || worker->given_up)
            continue;
        worker->given_up =
            may_give_up(worker->is_read_only, (int)worker->request.pid, now - worker->started_at,
                        session->mount->core->settings.timeout);
        if (worker->given_up)
            send_error(session, worker->request.unique, -EINTR);
        else
            next = now + INTERRUPT_PATIENCE;
    }
    pthread_mutex_unlock(&session->lock);
    return next;
}

/* Marks the request that a FUSE_INTERRUPT names. If no worker has recorded that request yet, EAGAIN
 * makes the kernel send the interrupt again. */
static void note_interrupt(struct session *session, const struct fuse_in_header *header)
{
    uint64_t unique = ((const struct fuse_interrupt_in *)(header + 1))->unique;
    bool found = false;

    pthread_mutex_lock(&session->lock);
    for (const GList *item = session->workers.head; item && !found; item = item->next) {
        struct worker *worker = item->data;
        found = worker->request.unique == unique;
        worker->interrupted |= found;
    }
    pthread_mutex_unlock(&session->lock);
    if (found)
        ticker_due_in(session->watchdog, INTERRUPT_PATIENCE);
    else
        send_error(session, header->unique, -EAGAIN);
}

static void process(struct session *session, struct fuse_in_header *header)
{
    struct caller caller = {
        .uid = header->uid, .gid = header->gid, .pid = (int)header->pid, .group_count = -1};

    backing_act_as(&caller);
    fuse_session_process_buf(session->mount->fuse,
                             &(struct fuse_buf){.size = header->len, .mem = header});
    handles_unref_used(session->mount);
    backing_act_as(NULL);
}

static int add_worker(struct session *session);

static void begin_request(struct worker *worker, const struct fuse_in_header *header)
{
    struct session *session = worker->session;

    pthread_mutex_lock(&session->lock);
    worker->request = *header;
    worker->is_read_only = request_is_read_only(header);
    worker->started_at = clock_now();
    worker->interrupted = worker->given_up = false;
    if (--session->idle == 0 && !session->closing)
        add_worker(session);
    pthread_mutex_unlock(&session->lock);
}

static void worker_free(struct worker *worker)
{
    request_buffer_free(worker->buffer);
    g_free(worker);
}

/* Returns false if the thread is not needed any more, and has left the session. */
static bool end_request(struct worker *worker)
{
    struct session *session = worker->session;

    pthread_mutex_lock(&session->lock);
    /* The kernel was told EINTR, but the change may have happened all the same. */
    if (worker->given_up && !worker->is_read_only) {
        struct core *core = session->mount->core;
        uint64_t inode = worker->request.nodeid;
        invalidate_kernel(core, INVALIDATE_CONTENTS, inode == FUSE_ROOT_ID ? core->root->id : inode,
                          NULL);
    }
    worker->request.unique = 0;
    bool stays = session->idle < MOST_IDLE || session->closing;
    if (stays)
        session->idle++;
    else
        g_queue_unlink(&session->workers, &worker->link);
    pthread_mutex_unlock(&session->lock);
    return stays;
}

static void announce_end(struct session *session)
{
    pthread_mutex_lock(&session->lock);
    bool is_news = !session->ended && !session->closing;
    session->ended = true;
    pthread_mutex_unlock(&session->lock);
    if (is_news)
        session->on_end(session->argument);
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    struct session *session = worker->session;
    struct fuse_in_header *header = worker->buffer;

    this_worker = worker;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL);
    while (receiver_next(session->receiver, header, REQUEST_BUFFER_BYTES)) {
        /* Nodes leave memory by age, not when the kernel forgets them. */
        if (header->opcode == FUSE_FORGET || header->opcode == FUSE_BATCH_FORGET)
            continue;
        if (header->opcode == FUSE_INTERRUPT) {
            note_interrupt(session, header);
            continue;
        }
        begin_request(worker, header);
        process(session, header);
        receiver_done(session->receiver, header);
        if (!end_request(worker)) {
            pthread_detach(pthread_self());
            worker_free(worker);
            return NULL;
        }
    }
    announce_end(session);
    return NULL;
}

/* Under the session's lock. */
static int add_worker(struct session *session)
{
    struct fuse_in_header *buffer = request_buffer_new();
    if (!buffer)
        return -ENOMEM;
    struct worker *worker = g_new(struct worker, 1);
    *worker = (struct worker){.link = {.data = worker}, .session = session, .buffer = buffer};

    int error = thread_start(&worker->thread, "request", work, worker);
    if (error) {
        worker_free(worker);
        return error;
    }
    g_queue_push_tail_link(&session->workers, &worker->link);
    session->idle++;
    return 0;
}

struct session *session_new(struct mount *mount, void (*on_end)(void *), void *argument)
{
    struct session *session = g_new(struct session, 1);
    *session =
        (struct session){.mount = mount,
                         .fd = mount->fd,
                         .on_end = on_end,
                         .argument = argument,
                         .receiver = receiver_new(mount),
                         .watchdog = ticker_new("interrupts", give_up_on_interrupted, session),
                         .lock = PTHREAD_MUTEX_INITIALIZER};
    return session;
}

int session_answer_init(struct session *session)
{
    struct fuse_in_header *header = request_buffer_new();

    if (!header)
        return -ENOMEM;
    if (receiver_next(session->receiver, header, REQUEST_BUFFER_BYTES) &&
        header->opcode == FUSE_INIT) {
        session->mount->kernel_flags = ((const struct fuse_init_in *)(header + 1))->flags;
        process(session, header);
    }
    request_buffer_free(header);
    return session->mount->init_answered && !fuse_session_exited(session->mount->fuse) ? 0
                                                                                       : -EPROTO;
}

int session_start(struct session *session)
{
    pthread_mutex_lock(&session->lock);
    int error = ticker_start(session->watchdog) ?: add_worker(session);
    pthread_mutex_unlock(&session->lock);
    return error;
}

bool session_request_is_interrupted(void)
{
    struct session *session = this_worker->session;

    pthread_mutex_lock(&session->lock);
    bool interrupted = this_worker->interrupted || session->closing || session->ended;
    pthread_mutex_unlock(&session->lock);
    return interrupted;
}

bool session_has_ended(struct session *session)
{
    pthread_mutex_lock(&session->lock);
    bool ended = session->ended || !session->workers.length;
    pthread_mutex_unlock(&session->lock);
    return ended;
}

void session_free(struct session *session)
{
    if (!session)
        return;
    pthread_mutex_lock(&session->lock);
    session->closing = true;
    bool ended = session->ended;
    pthread_mutex_unlock(&session->lock);

    receiver_stop(session->receiver);
    for (const GList *item = session->workers.head; item && !ended; item = item->next)
        pthread_cancel(((struct worker *)item->data)->thread);
    for (const GList *item = session->workers.head; item; item = item->next)
        pthread_join(((struct worker *)item->data)->thread, NULL);
    ticker_free(session->watchdog);
    receiver_free(session->receiver);
    for (GList *item; (item = g_queue_pop_head_link(&session->workers));)
        worker_free(item->data);
    g_free(session);
}
