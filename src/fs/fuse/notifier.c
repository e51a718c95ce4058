/*
 * Tells the kernel what to forget. To drop pages or a name it takes locks that a request under way
 * may hold, so that is said from another thread, through the courier. Dropping attributes takes
 * none.
 */
#include "fs/fuse/notifier.h"

#include <errno.h>

#include "cache/common/invalidate.h"
#include "cache/node/node.h"
#include "fs/fuse/inodes.h"
#include "fs/fuse/notice_queue.h"
#include "fs/fuse/notify_helper.h"
#include "fs/fuse/server.h"

enum { CARRIERS = NOTIFY_HELPER_THREADS / 2, EXPRESS_CARRIERS = NOTIFY_HELPER_THREADS - CARRIERS };

enum { MISSING_SLOTS = 256 };

/* The kernel's timeout starts only when the program runs again, and ends on a tick. */
#define EXPIRY_MARGIN (100 * NS_PER_MS)

struct notifier {
    struct mount *mount;
    struct pool *pool, *express_pool;
    /* By a hash of the name: until when the kernel may believe that it is missing. */
    _Atomic int64_t missing_until[MISSING_SLOTS];
    pthread_mutex_t helper_lock; /* guards the next three */
    struct notify_helper *helper;
    bool helper_tried, closing;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t drained, express_arrived;
    /* The notices that wait, whose order is of no account. They can be many: none about a name
     * arrives while its directory is being listed, and a listing may find any number gone. */
    struct pile *pile;
    unsigned carriers;    /* threads that empty the pile */
    int64_t hidden_until; /* a name that was in a notice may still pass for missing */
};

/* A notice that a request waits for. It goes past the pile, and may outlast that request. */
struct express {
    struct notifier *notifier;
    struct notice notice;
    bool arrived, abandoned; /* under the notifier's lock */
};

static _Thread_local const struct node *being_answered;

struct notifier *notifier_new(struct mount *mount)
{
    struct notifier *notifier = g_new(struct notifier, 1);
    *notifier = (struct notifier){.mount = mount,
                                  .pool = pool_new("notifier", CARRIERS),
                                  .express_pool = pool_new("notifier", EXPRESS_CARRIERS),
                                  .helper_lock = PTHREAD_MUTEX_INITIALIZER,
                                  .lock = PTHREAD_MUTEX_INITIALIZER,
                                  .pile = pile_new(mount->core->cache)};
    clock_condition_init(&notifier->drained);
    clock_condition_init(&notifier->express_arrived);
    return notifier;
}

/* It starts with the first notice. Returns false if the mount is past needing any. */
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

static int deliver_in_person(struct fuse_session *fuse, const struct notice *notice)
{
    if (*notice->name)
        return fuse_lowlevel_notify_inval_entry(fuse, notice->inode, notice->name,
                                                strlen(notice->name));
    return fuse_lowlevel_notify_inval_inode(fuse, notice->inode, (off_t)notice->offset,
                                            (off_t)notice->length);
}

/* An error mostly says that the kernel has nothing to forget. */
static int deliver(struct notifier *notifier, const struct notice *notice)
{
    struct notify_helper *helper;

    if (!find_helper(notifier, &helper))
        return 0;
    int error = helper ? notify_helper_deliver(helper, notice) : -EPIPE;
    if (error == -EPIPE && find_helper(notifier, &helper))
        error = deliver_in_person(notifier->mount->fuse, notice);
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

static void push_notice(struct pile *pile, fuse_ino_t inode, const char *name)
{
    uint8_t length = strnlen(name, NAME_MAX);

    pile_push(pile, &inode, sizeof inode);
    pile_push(pile, name, length);
    pile_push(pile, &length, sizeof length);
}

static bool pop_notice(struct pile *pile, struct notice *notice)
{
    uint8_t length = 0;

    if (pile_is_empty(pile))
        return false;
    int error = pile_pop(pile, &length, sizeof length) ?: pile_pop(pile, notice->name, length);
    error = error ?: pile_pop(pile, &notice->inode, sizeof notice->inode);
    notice->name[length] = '\0';
    if (error)
        log_error("cannot tell the kernel of changes on the backing: %s; mount again to see them",
                  g_strerror(-error));
    return !error;
}

static void empty_pile(void *argument)
{
    struct notifier *notifier = argument;
    struct notice notice = {0};

    pthread_mutex_lock(&notifier->lock);
    while (pop_notice(notifier->pile, &notice)) {
        pthread_mutex_unlock(&notifier->lock);
        int error = deliver(notifier, &notice);
        int64_t expiry = error && *notice.name ? *missing_until(notifier, notice.name) : 0;
        pthread_mutex_lock(&notifier->lock);
        notifier->hidden_until = MAX(notifier->hidden_until, expiry);
    }
    if (--notifier->carriers == 0)
        pthread_cond_broadcast(&notifier->drained);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_keep_quiet(const struct node *node)
{
    being_answered = node;
}

void notifier_hear(void *argument, enum invalidation what, uint64_t id, const char *name)
{
    struct notifier *notifier = argument;
    fuse_ino_t inode = inode_of(notifier->mount, id);

    if (being_answered && being_answered->id == id && what != INVALIDATE_NAME)
        return;
    if (what == INVALIDATE_ATTRIBUTES) {
        fuse_lowlevel_notify_inval_inode(notifier->mount->fuse, inode, -1, 0);
        return;
    }
    pthread_mutex_lock(&notifier->lock);
    push_notice(notifier->pile, inode, what == INVALIDATE_NAME ? name : "");
    bool needs_carrier = notifier->carriers < CARRIERS;
    notifier->carriers += needs_carrier;
    pthread_mutex_unlock(&notifier->lock);
    if (needs_carrier)
        pool_submit(notifier->pool, empty_pile, notifier);
}

static void deliver_express(void *argument)
{
    struct express *express = argument;
    struct notifier *notifier = express->notifier;

    deliver(notifier, &express->notice);
    pthread_mutex_lock(&notifier->lock);
    express->arrived = true;
    if (express->abandoned)
        g_free(express);
    pthread_cond_broadcast(&notifier->express_arrived);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_drop_pages(struct notifier *notifier, const struct node *node, uint64_t offset,
                         uint64_t length, int64_t deadline)
{
    struct express *express = g_new(struct express, 1);

    *express = (struct express){.notifier = notifier, .notice = {node->id, offset, length, ""}};
    pool_submit(notifier->express_pool, deliver_express, express);
    pthread_mutex_lock(&notifier->lock);
    while (!express->arrived && clock_wait(&notifier->express_arrived, &notifier->lock, deadline))
        continue;
    express->abandoned = true;
    if (express->arrived)
        g_free(express);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_drain(struct notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    while (notifier->carriers)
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
    pool_free(notifier->express_pool);
    notify_helper_free(notifier->helper);
    pile_free(notifier->pile);
    g_free(notifier);
}
