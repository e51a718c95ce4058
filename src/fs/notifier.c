/*
 * Tells the kernel what to forget. To drop pages or a name it takes locks that a request under way
 * may hold, so that is said from another thread. Dropping attributes takes none.
 */
#include "fs/server.h"

enum { THREADS = 4 };

struct notifier {
    struct mount *mount;
    struct pool *pool;
    pthread_mutex_t lock;
    pthread_cond_t drained;
    size_t pending;
};

struct notice {
    struct notifier *notifier;
    fuse_ino_t inode;
    char name[]; /* "" for the contents */
};

static _Thread_local const struct node *being_answered;

struct notifier *notifier_new(struct mount *mount)
{
    struct notifier *notifier = g_new(struct notifier, 1);
    *notifier = (struct notifier){mount, pool_new("notifier", THREADS), PTHREAD_MUTEX_INITIALIZER,
                                  PTHREAD_COND_INITIALIZER, 0};
    return notifier;
}

/* Errors say that the kernel has nothing to forget. */
static void deliver(void *argument)
{
    g_autofree struct notice *notice = argument;
    struct notifier *notifier = notice->notifier;
    struct fuse_session *fuse = notifier->mount->fuse;

    if (*notice->name)
        fuse_lowlevel_notify_inval_entry(fuse, notice->inode, notice->name, strlen(notice->name));
    else
        fuse_lowlevel_notify_inval_inode(fuse, notice->inode, 0, 0);

    pthread_mutex_lock(&notifier->lock);
    if (--notifier->pending == 0)
        pthread_cond_broadcast(&notifier->drained);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_keep_quiet(const struct node *node)
{
    being_answered = node;
}

void notifier_hear(void *argument, enum news news, uint64_t id, const char *name)
{
    struct notifier *notifier = argument;
    fuse_ino_t inode = inode_of(notifier->mount, id);

    if (being_answered && being_answered->id == id && news != NEWS_NAME)
        return;
    if (news == NEWS_ATTRIBUTES) {
        fuse_lowlevel_notify_inval_inode(notifier->mount->fuse, inode, -1, 0);
        return;
    }
    size_t size = news == NEWS_NAME ? strlen(name) + 1 : 1;
    struct notice *notice = g_malloc(sizeof *notice + size);
    *notice = (struct notice){notifier, inode};
    memcpy(notice->name, news == NEWS_NAME ? name : "", size);

    pthread_mutex_lock(&notifier->lock);
    notifier->pending++;
    pthread_mutex_unlock(&notifier->lock);
    pool_submit(notifier->pool, deliver, notice);
}

void notifier_drain(struct notifier *notifier)
{
    pthread_mutex_lock(&notifier->lock);
    while (notifier->pending)
        pthread_cond_wait(&notifier->drained, &notifier->lock);
    pthread_mutex_unlock(&notifier->lock);
}

void notifier_free(struct notifier *notifier)
{
    if (notifier)
        pool_free(notifier->pool);
    g_free(notifier);
}
