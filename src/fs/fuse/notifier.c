/*
 * To drop pages or a name, the kernel takes locks that a request under way may hold. So those
 * notices are sent from threads of their own, through the notify helper. Dropping attributes takes
 * no such lock, and is done at once on the caller's thread.
 */
#include "fs/fuse/notifier.h"

#include <errno.h>

#include "cache/common/invalidate.h"
#include "cache/node/node.h"
#include "fs/fuse/inodes.h"
#include "fs/fuse/notice_queue.h"
#include "fs/fuse/notify_helper.h"
#include "fs/fuse/server.h"

enum { SENDERS = NOTIFY_HELPER_THREADS / 2, URGENT_SENDERS = NOTIFY_HELPER_THREADS - SENDERS };

enum { MISSING_SLOTS = 256 };

/* Added to MISSING_TRUST: the kernel starts that timeout only when the program runs again, and
 * rounds it up to a clock tick. */
#define EXPIRY_MARGIN (100 * NS_PER_MS)

struct notifier {
    struct mount *mount;
    struct pool *pool, *urgent_pool;
    /* By a hash of the name: until when the kernel may believe that it is missing. */
    _Atomic int64_t missing_until[MISSING_SLOTS];
    pthread_mutex_t helper_lock; /* guards the next three */
    struct notify_helper *helper;
    bool helper_tried, closing;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t drained, urgent_arrived;
    /* This can grow long. The kernel blocks a notice about a name while its directory is being
     * listed, and that listing may find any number of names gone. */
    struct notice_queue *queue;
    unsigned senders;     /* threads that empty the queue */
    int64_t hidden_until; /* until then, the kernel may take a name for missing despite a notice */
};

/* A notice that a request waits for. It bypasses the queue. If the request stops waiting, it sets
 * `abandoned`, and the sending thread frees the notice. */
struct urgent_notice {
    struct notifier *notifier;
    struct notice notice;
    bool arrived, abandoned; /* under the notifier's lock */
};

static _Thread_local const struct node *being_answered; /* see notifier_suppress() */
static _Thread_local bool has_discarded;

struct notifier *notifier_new(struct mount *mount)
{
    struct notifier *notifier = g_new(struct notifier, 1);
    *notifier = (struct notifier){.mount = mount,
                                  .pool = pool_new("notifier", SENDERS),
                                  .urgent_pool = pool_new("notifier", URGENT_SENDERS),
                                  .helper_lock = PTHREAD_MUTEX_INITIALIZER,
                                  .lock = PTHREAD_MUTEX_INITIALIZER,
                                  .queue = notice_queue_new(mount->core->cache)};
    clock_condition_init(&notifier->drained);
    clock_condition_init(&notifier->urgent_arrived);
    return notifier;
}

/* Starts the notify helper at the first call. `helper` is NULL if that failed. Returns false if the
 * mount is closing, and needs no more notices. */
static bool find_helper(struct notifier *notifier, struct notify_helper **helper)
{
    pthread_mutex_lock(&notifier->helper_lock);
    bool needed = !notifier->closing;
    if (needed && !notifier->helper_tried)
        notifier->helper = notify_helper_start(notifier->mount->fd);
    notifier->helper_tried = true;
    *helper = notifier->helper;
    pthread_mutex_unlock(&notifier->helper_lock);
    return needed;
}

static int deliver_directly(struct fuse_session *fuse, const struct notice *notice)
{
    if (*notice->name)
        return fuse_lowlevel_notify_inval_entry(fuse, notice->inode, notice->name,
                                                strlen(notice->name));
    return fuse_lowlevel_notify_inval_inode(fuse, notice->inode, (off_t)notice->offset,
                                            (off_t)notice->length);
}

/* Sends a notice through the helper, or directly if there is none. An error usually just means that
 * the kernel had nothing cached. */
static int deliver(struct notifier *notifier, const struct notice *notice)
{
    struct notify_helper *helper;

    if (!find_helper(notifier, &helper))
        return 0;
    int error = helper ? notify_helper_deliver(helper, notice) : -EPIPE;
    if (error == -EPIPE && find_helper(notifier, &helper))
        error = deliver_directly(notifier->mount->fuse, notice);
    return error;
}

static _Atomic int64_t *missing_until(struct notifier *notifier, const char *name)
{
    return &notifier->missing_until[g_str_hash(name) % MISSING_SLOTS];
}

void notifier_note_missing(struct notifier *notifier, const char *name)
{
    *missing_until(notifier, name) = clock_now() + MISSING_TRUST + EXPIRY_MARGIN;
}

static void send_queued(void *argument)
{
    struct notifier *notifier = argument;
    struct notice notice = {0};

    pthread_mutex_lock(&notifier->lock);
    while (notice_queue_pop(notifier->queue, &notice)) {
        pthread_mutex_unlock(&notifier->lock);
        int error = deliver(notifier, &notice);
        int64_t expiry = error && *notice.name ? *missing_until(notifier, notice.name) : 0;
        pthread_mutex_lock(&notifier->lock);
        notifier->hidden_until = MAX(notifier->hidden_until, expiry);
    }
    if (--notifier->senders == 0)
        pthread_cond_broadcast(&notifier->drained);
    pthread_mutex_unlock(&notifier->lock);
}

bool notifier_suppress(const struct node *node)
{
    bool discarded = has_discarded;
    has_discarded = false;
    being_answered = node;
    return discarded;
}

void notifier_invalidate(void *argument, enum invalidation what, uint64_t id, const char *name)
{
    struct notifier *notifier = argument;
    fuse_ino_t inode = inode_of(notifier->mount, id);

    if (being_answered && being_answered->id == id && what != INVALIDATE_NAME) {
        has_discarded = true;
        return;
    }
    if (what == INVALIDATE_ATTRIBUTES) {
        fuse_lowlevel_notify_inval_inode(notifier->mount->fuse, inode, -1, 0);
        return;
    }
    pthread_mutex_lock(&notifier->lock);
    notice_queue_push(notifier->queue, inode, what == INVALIDATE_NAME ? name : "");
    bool needs_sender = notifier->senders < SENDERS;
    notifier->senders += needs_sender;
    pthread_mutex_unlock(&notifier->lock);
    if (needs_sender)
        pool_submit(notifier->pool, send_queued, notifier);
}

static void deliver_urgent(void *argument)
{
    struct urgent_notice *urgent = argument;
    struct notifier *notifier = urgent->notifier;

    deliver(notifier, &urgent->notice);
    pthread_mutex_lock(&notifier->lock);
    urgent->arrived = true;
    if (urgent->abandoned)
        g_free(urgent);
    pthread_cond_broadcast(&notifier->urgent_arrived);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_drop_pages(struct notifier *notifier, const struct node *node, uint64_t offset,
                         uint64_t length, int64_t deadline)
{
    struct urgent_notice *urgent = g_new(struct urgent_notice, 1);

    *urgent =
        (struct urgent_notice){.notifier = notifier, .notice = {node->id, offset, length, ""}};
    pool_submit(notifier->urgent_pool, deliver_urgent, urgent);
    pthread_mutex_lock(&notifier->lock);
    while (!urgent->arrived && clock_wait(&notifier->urgent_arrived, &notifier->lock, deadline))
        continue;
    urgent->abandoned = true;
    if (urgent->arrived)
        g_free(urgent);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_drain(struct notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    while (notifier->senders)
        pthread_cond_wait(&notifier->drained, &notifier->lock);
    int64_t left = notifier->hidden_until - clock_now();
    pthread_mutex_unlock(&notifier->lock);
    if (left > 0)
        clock_sleep(left);
}

void notifier_free(struct notifier *notifier)
{
    if (!notifier)
        return;
    pthread_mutex_lock(&notifier->helper_lock);
    notifier->closing = true;
    notify_helper_dismiss(notifier->helper);
    pthread_mutex_unlock(&notifier->helper_lock);
    pool_free(notifier->pool);
    pool_free(notifier->urgent_pool);
    notify_helper_free(notifier->helper);
    notice_queue_free(notifier->queue);
    g_free(notifier);
}
