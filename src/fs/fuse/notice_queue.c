#include "fs/fuse/notice_queue.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/common/state.h"

enum { BLOCK_BYTES = 64 * 1024 };

/* A stack of bytes. Each notice is pushed as its inode, its name, and the length of the name. */
struct notice_queue {
    const struct cache *cache;
    GByteArray *top; /* the newest bytes */
    int fd; /* the file with the older bytes; -1 while it is empty, so as to keep no drive busy */
    off_t spilled; /* how many bytes the file holds */
};

struct notice_queue *notice_queue_new(const struct cache *cache)
{
    struct notice_queue *queue = g_new(struct notice_queue, 1);

    *queue = (struct notice_queue){.cache = cache, .top = g_byte_array_new(), .fd = -1};
    return queue;
}

static void close_file_if_empty(struct notice_queue *queue)
{
    if (queue->spilled || queue->fd < 0)
        return;
    close(queue->fd);
    queue->fd = -1;
}

void notice_queue_free(struct notice_queue *queue)
{
    queue->spilled = 0;
    close_file_if_empty(queue);
    g_byte_array_unref(queue->top);
    g_free(queue);
}

static bool is_empty(const struct notice_queue *queue)
{
    return !queue->top->len && !queue->spilled;
}

static void spill_oldest_block(struct notice_queue *queue)
{
    const struct cache *cache = queue->cache;

    if (cache->detached || cache->meta->failed)
        return;
    if (queue->fd < 0)
        queue->fd = open(cache->meta->folder, O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (queue->fd >= 0 &&
        pwrite(queue->fd, queue->top->data, BLOCK_BYTES, queue->spilled) == BLOCK_BYTES) {
        g_byte_array_remove_range(queue->top, 0, BLOCK_BYTES);
        queue->spilled += BLOCK_BYTES;
    }
    close_file_if_empty(queue);
}

/* Spills once for each block that is added, so a failing file is not tried at every push. */
static void push_bytes(struct notice_queue *queue, const void *bytes, size_t length)
{
    size_t whole_blocks = queue->top->len / BLOCK_BYTES;

    g_byte_array_append(queue->top, bytes, length);
    if (whole_blocks && queue->top->len / BLOCK_BYTES > whole_blocks)
        spill_oldest_block(queue);
}

static int load_newest_block(struct notice_queue *queue)
{
    g_autofree uint8_t *block = g_malloc(BLOCK_BYTES);

    queue->spilled -= BLOCK_BYTES;
    ssize_t got = pread(queue->fd, block, BLOCK_BYTES, queue->spilled);
    int error = got == BLOCK_BYTES ? 0 : got < 0 ? -errno : -EIO;
    if (error) {
        queue->spilled = 0;
        g_byte_array_set_size(queue->top, 0);
    } else {
        g_byte_array_prepend(queue->top, block, BLOCK_BYTES);
    }
    close_file_if_empty(queue);
    return error;
}

/* Takes the top `length` bytes, BLOCK_BYTES at most. If the file fails, the whole stack is lost. */
static int pop_bytes(struct notice_queue *queue, void *bytes, size_t length)
{
    int error = queue->top->len < length ? load_newest_block(queue) : 0;
    if (error)
        return error;

    size_t rest = queue->top->len - length;
    memcpy(bytes, queue->top->data + rest, length);
    g_byte_array_set_size(queue->top, rest);
    return 0;
}

void notice_queue_push(struct notice_queue *queue, uint64_t inode, const char *name)
{
    uint8_t length = strnlen(name, NAME_MAX);

    push_bytes(queue, &inode, sizeof inode);
    push_bytes(queue, name, length);
    push_bytes(queue, &length, sizeof length);
}

bool notice_queue_pop(struct notice_queue *queue, struct notice *notice)
{
    uint8_t length = 0;

    if (is_empty(queue))
        return false;
    int error = pop_bytes(queue, &length, sizeof length) ?: pop_bytes(queue, notice->name, length);
    error = error ?: pop_bytes(queue, &notice->inode, sizeof notice->inode);
    notice->name[length] = '\0';
    if (error)
        log_error("cannot tell the kernel of changes on the backing: %s; mount again to see them",
                  g_strerror(-error));
    return !error;
}
