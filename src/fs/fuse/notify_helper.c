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

/* Where the courier has its two descriptors. */
enum { DAEMON = STDIN_FILENO, DEVICE = STDOUT_FILENO };

struct notify_helper {
    int socket;
    pid_t pid;
    pthread_mutex_t lock; /* guards the rest, and the deliveries */
    pthread_cond_t changed;
    bool receiving; /* one of the threads that wait takes the receipts for all */
    bool ended;
};

/* A notice under way. The courier only hands its address back. */
struct delivery {
    bool arrived;
    int error;
};

struct receipt {
    struct delivery *delivery;
    int64_t error;
};

/* As the kernel takes it. */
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

struct parcel {
    struct delivery *delivery;
    struct notification notification;
};

/* ---- In the courier ---- */

static _Atomic int writers = NOTIFY_HELPER_THREADS;

static void *write_notifications(G_GNUC_UNUSED void *unused)
{
    struct parcel parcel;

    while (recv(DAEMON, &parcel, sizeof parcel, 0) > 0) {
        bool taken = write(DEVICE, &parcel.notification, parcel.notification.header.len) >= 0;
        struct receipt receipt = {parcel.delivery, taken ? 0 : -errno};
        send(DAEMON, &receipt, sizeof receipt, MSG_NOSIGNAL);
    }
    if (--writers == 0)
        _exit(EXIT_SUCCESS);
    return NULL;
}

/* Those that the daemon had taken have ended with its descriptor, of which ours is a clone. */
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

int courier_main(void)
{
    pthread_t thread;

    prctl(PR_SET_NAME, COURIER_NAME);
    for (int index = 0; index < NOTIFY_HELPER_THREADS; index++) {
        if (thread_start(&thread, COURIER_NAME, write_notifications, NULL))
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

/* It inherits this thread's mask, and so ignores the signals that are meant for the daemon. */
static int spawn(pid_t *pid, int socket, int device)
{
    posix_spawn_file_actions_t actions;

    posix_spawn_file_actions_init(&actions);
    int error = posix_spawn_file_actions_adddup2(&actions, socket, DAEMON)
                    ?: posix_spawn_file_actions_adddup2(&actions, device, DEVICE)
                           ?: posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
    error = error
                ?: posix_spawn(pid, "/proc/self/exe", &actions, NULL,
                               (char *[]){COURIER_NAME, NULL}, environ);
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

/* Under the lock, which it lets go of meanwhile. */
static void take_receipt(struct notify_helper *helper)
{
    struct receipt receipt;

    helper->receiving = true;
    pthread_mutex_unlock(&helper->lock);
    ssize_t length = TEMP_FAILURE_RETRY(recv(helper->socket, &receipt, sizeof receipt, 0));
    pthread_mutex_lock(&helper->lock);
    helper->receiving = false;
    if (length == sizeof receipt)
        *receipt.delivery = (struct delivery){true, (int)receipt.error};
    else
        helper->ended = true;
    pthread_cond_broadcast(&helper->changed);
}

int notify_helper_deliver(struct notify_helper *helper, const struct notice *notice)
{
    struct delivery delivery;
    struct parcel parcel = {.delivery = &delivery};

    encode(&parcel.notification, notice);
    size_t size = offsetof(struct parcel, notification) + parcel.notification.header.len;
    /* The socket has room for far more parcels than there are threads, so this does not wait. */
    pthread_mutex_lock(&helper->lock);
    delivery = (struct delivery){false, -EPIPE};
    bool sent = send(helper->socket, &parcel, size, MSG_NOSIGNAL) >= 0;
    while (sent && !delivery.arrived && !helper->ended) {
        if (helper->receiving)
            pthread_cond_wait(&helper->changed, &helper->lock);
        else
            take_receipt(helper);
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
