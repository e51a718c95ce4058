#include "fs/fuse/notify_helper.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <poll.h>
#include <spawn.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/pool.h"
#include "cache/engine/request.h"

/* The helper's descriptors: its socket to the daemon, and its clone of /dev/fuse. */
enum { DAEMON = STDIN_FILENO, DEVICE = STDOUT_FILENO };

struct notify_helper {
    int socket;
    pid_t pid;
    pthread_mutex_t lock; /* guards the rest, and the deliveries */
    pthread_cond_t changed;
    bool receiving; /* one of the waiting threads is reading the acks for all of them */
    bool ended;
};

/* A notice under way, on its sender's stack. The helper only returns the address, in its ack. */
struct delivery {
    bool arrived;
    int error;
};

struct ack {
    struct delivery *delivery;
    int64_t error;
};

/* A notice in the format of /dev/fuse. */
struct notification {
    struct fuse_out_header header;
    union {
        struct fuse_notify_inval_inode_out contents;
        struct {
            struct fuse_notify_inval_entry_out entry;
            char name[NAME_MAX + 1];
        };
    };
};

/* From the daemon to the helper, which answers with a `struct ack`. */
struct message {
    struct delivery *delivery;
    struct notification notification;
};

/* ---- In the helper ---- */

static _Atomic int writers = NOTIFY_HELPER_THREADS;

static void *write_notifications(G_GNUC_UNUSED void *unused)
{
    struct message message;

    while (recv(DAEMON, &message, sizeof message, 0) > 0) {
        bool taken = write(DEVICE, &message.notification, message.notification.header.len) >= 0;
        struct ack ack = {message.delivery, taken ? 0 : -errno};
        send(DAEMON, &ack, sizeof ack, MSG_NOSIGNAL);
    }
    if (--writers == 0)
        _exit(EXIT_SUCCESS);
    return NULL;
}

/* Answers each new request with ENOTCONN. The kernel has already failed those that the daemon had
 * read, when the daemon's descriptor closed: ours is a clone, with its own list of requests. */
static void fail_requests(void)
{
    const size_t size = MAX_REQUEST + 2 * SECTOR;
    g_autofree struct fuse_in_header *request = g_malloc(size);

    while (read(DEVICE, request, size) > 0 || errno == EINTR || errno == ENOENT) {
        struct fuse_out_header reply = {sizeof reply, -ENOTCONN, request->unique};
        if (write(DEVICE, &reply, sizeof reply) < 0 && errno == ENODEV)
            return;
    }
}

int notify_helper_main(void)
{
    pthread_t thread;

    prctl(PR_SET_NAME, NOTIFY_HELPER_NAME);
    for (int index = 0; index < NOTIFY_HELPER_THREADS; index++) {
        if (thread_start(&thread, NOTIFY_HELPER_NAME, write_notifications, NULL))
            return EXIT_FAILURE;
        pthread_detach(thread);
    }
    while (poll(&(struct pollfd){.fd = DAEMON, .events = POLLRDHUP}, 1, -1) < 0)
        continue;
    fail_requests();
    _exit(EXIT_SUCCESS);
}

/* ---- In the daemon ---- */

static int clone_device(int device)
{
    uint32_t original = device;
    int clone = open("/dev/fuse", O_RDWR | O_CLOEXEC);

    if (clone < 0 || ioctl(clone, FUSE_DEV_IOC_CLONE, &original) == 0)
        return clone;
    close(clone);
    return -1;
}

/* The helper inherits this thread's signal mask, and so blocks the signals that are meant for the
 * daemon. */
static int spawn(pid_t *pid, int socket, int device)
{
    posix_spawn_file_actions_t actions;

    posix_spawn_file_actions_init(&actions);
    int error = posix_spawn_file_actions_adddup2(&actions, socket, DAEMON)
                    ?: posix_spawn_file_actions_adddup2(&actions, device, DEVICE)
                           ?: posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    error = error
                ?: posix_spawn(pid, "/proc/self/exe", &actions, NULL,
                               (char *[]){NOTIFY_HELPER_NAME, NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    return -error;
}

struct notify_helper *notify_helper_start(int device)
{
    struct notify_helper helper = {.lock = PTHREAD_MUTEX_INITIALIZER,
                                   .changed = PTHREAD_COND_INITIALIZER};
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
        return NULL;
    int clone = clone_device(device);
    bool started = clone >= 0 && spawn(&helper.pid, ends[1], clone) == 0;
    if (clone >= 0)
        close(clone);
    close(ends[1]);
    helper.socket = ends[0];
    if (started)
        return g_memdup2(&helper, sizeof helper);
    close(ends[0]);
    return NULL;
}

static void encode(struct notification *notification, const struct notice *notice)
{
    size_t length = strlen(notice->name);

    if (length) {
        notification->header.error = FUSE_NOTIFY_INVAL_ENTRY;
        notification->header.len = offsetof(struct notification, name) + length + 1;
        notification->entry =
            (struct fuse_notify_inval_entry_out){.parent = notice->inode, .namelen = length};
        memcpy(notification->name, notice->name, length + 1);
    } else {
        notification->header.error = FUSE_NOTIFY_INVAL_INODE;
        notification->header.len = sizeof notification->header + sizeof notification->contents;
        notification->contents = (struct fuse_notify_inval_inode_out){
            notice->inode, (int64_t)notice->offset, (int64_t)notice->length};
    }
}

/* Call under the helper's lock, which is released while waiting. */
static void receive_ack(struct notify_helper *helper)
{
    struct ack ack;

    helper->receiving = true;
    pthread_mutex_unlock(&helper->lock);
    ssize_t length = TEMP_FAILURE_RETRY(recv(helper->socket, &ack, sizeof ack, 0));
    pthread_mutex_lock(&helper->lock);
    helper->receiving = false;
    if (length == sizeof ack)
        *ack.delivery = (struct delivery){true, (int)ack.error};
    else
        helper->ended = true;
    pthread_cond_broadcast(&helper->changed);
}

int notify_helper_deliver(struct notify_helper *helper, const struct notice *notice)
{
    struct delivery delivery;
    struct message message = {.delivery = &delivery};

    encode(&message.notification, notice);
    size_t size = offsetof(struct message, notification) + message.notification.header.len;
    /* The socket has room for far more messages than there are threads, so this does not wait. */
    pthread_mutex_lock(&helper->lock);
    delivery = (struct delivery){false, -EPIPE};
    bool sent = send(helper->socket, &message, size, MSG_NOSIGNAL) >= 0;
    while (sent && !delivery.arrived && !helper->ended) {
        if (helper->receiving)
            pthread_cond_wait(&helper->changed, &helper->lock);
        else
            receive_ack(helper);
    }
    pthread_mutex_unlock(&helper->lock);
    return delivery.error;
}

void notify_helper_dismiss(struct notify_helper *helper)
{
    if (helper)
        shutdown(helper->socket, SHUT_RDWR);
}

void notify_helper_free(struct notify_helper *helper)
{
    if (!helper)
        return;
    close(helper->socket);
    waitpid(helper->pid, NULL, 0);
    g_free(helper);
}
