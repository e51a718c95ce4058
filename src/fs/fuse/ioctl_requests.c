#include "fs/fuse/ioctl_requests.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "base/relay.h"
#include "cache/node/node.h"
#include "fs/control/access.h"
#include "fs/fuse/handles.h"
#include "fs/fuse/mount.h"
#include "fs/fuse/server.h"
#include "fs/ops/flags.h"

/* RELAY_HEAR waits for answers no longer than this, so that signals and unmounts get through. */
enum { RELAY_POLL_MS = 100 };

/* Returns NULL if the caller's groups cannot be read. Going on without them would be unsafe, since
 * membership of a group can also take rights away. */
static struct guest *guest_of(fuse_req_t request, const struct node *folder)
{
    const struct fuse_ctx *context = fuse_req_ctx(request);
    int count = fuse_req_getgroups(request, 0, NULL);

    if (count < 0)
        return NULL;
    struct guest *guest = g_new(struct guest, 1);
    *guest = (struct guest){.uid = context->uid,
                            .gid = context->gid,
                            .groups = g_array_new(FALSE, TRUE, sizeof(gid_t)),
                            .folder_id = folder->id};
    g_array_set_size(guest->groups, count);
    if (fuse_req_getgroups(request, count, (gid_t *)(void *)guest->groups->data) != count)
        g_clear_pointer(&guest, guest_free);
    return guest;
}

/* Makes a socket pair, and sends the control request `text` through it. The handle keeps one end,
 * to read the answers from. Returns the daemon's end, or a negative errno. */
static int open_relay(struct handle *handle, const char *text, size_t length)
{
    int ends[2], none = -1;

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return -errno;
    int error = send(ends[0], text, length, MSG_DONTWAIT) == (ssize_t)length ? 0 : -ENOBUFS;
    shutdown(ends[0], SHUT_WR);
    if (!error && atomic_compare_exchange_strong(&handle->relay, &none, ends[0]))
        return ends[1];
    close(ends[0]);
    close(ends[1]);
    return error ?: -EBUSY;
}

static void relay_request(fuse_req_t request, struct handle *handle, const struct relay *relay)
{
    const struct mount_host *host = &mount_of(request)->host;
    struct guest *guest = guest_of(request, handle->node);

    int end =
        guest ? open_relay(handle, relay->bytes, strnlen(relay->bytes, sizeof *relay)) : -EPERM;
    int error = end < 0 ? end : host->on_guest(host->argument, guest, end);
    if (!error) {
        fuse_reply_ioctl(request, 0, NULL, 0);
        return;
    }
    if (end >= 0)
        close(end);
    guest_free(guest);
    fuse_reply_err(request, -error);
}

static void relay_answers(fuse_req_t request, int end)
{
    struct relay relay;

    poll(&(struct pollfd){.fd = end, .events = POLLIN}, 1, RELAY_POLL_MS);
    ssize_t length = recv(end, relay.bytes, sizeof relay, MSG_DONTWAIT);
    if (length > 0)
        fuse_reply_ioctl(request, (int)length, relay.bytes, length);
    else if (length < 0 && errno == EAGAIN)
        fuse_reply_ioctl(request, 0, NULL, 0);
    else
        fuse_reply_err(request, EPIPE);
}

/* Archivers ask for the flags of every file. Network filesystems have none, so after one ENOTTY the
 * backing is not asked again. */
static void flags_ioctl(fuse_req_t request, struct node *node, unsigned command, const void *input,
                        size_t input_size, size_t output_size)
{
    struct mount *mount = mount_of(request);
    union file_flags flags = {.extended = {0}};

    if (input_size)
        memcpy(&flags, input, MIN(input_size, sizeof flags));
    int error = mount->backing_lacks_flags ? -ENOTTY : fs_control_flags(node, command, &flags);
    if (error == -ENOTTY && command == FS_IOC_GETFLAGS)
        mount->backing_lacks_flags = true;
    if (error)
        fuse_reply_err(request, error == -EHOSTDOWN && !input_size ? ENOTTY : -error);
    else
        fuse_reply_ioctl(request, 0, &flags, MIN(output_size, sizeof flags));
}

static void do_ioctl(fuse_req_t request, G_GNUC_UNUSED fuse_ino_t inode, unsigned command,
                     G_GNUC_UNUSED void *address, struct fuse_file_info *info,
                     G_GNUC_UNUSED unsigned flags, const void *input, size_t input_size,
                     size_t output_size)
{
    struct handle *handle = handle_of(info);

    if (command == RELAY_ASK && handle->node->type == S_IFDIR && input_size == sizeof(struct relay))
        relay_request(request, handle, input);
    else if (command == RELAY_HEAR && handle->relay >= 0)
        relay_answers(request, handle->relay);
    else if (is_about_flags(command))
        flags_ioctl(request, handle->node, command, input, input_size, output_size);
    else
        fuse_reply_err(request, ENOTTY);
}

void add_ioctl_operations(struct fuse_lowlevel_ops *operations)
{
    operations->ioctl = do_ioctl;
}
