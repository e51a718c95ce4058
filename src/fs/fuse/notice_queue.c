#include "fs/fuse/notice_queue.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cache/common/state.h"

struct pile {
    const struct cache *cache;
    GByteArray *top;
    int fd; /* -1 while the file is empty, so that it keeps no drive busy */
    off_t filed;
};

struct pile *pile_new(const struct cache *cache)
{
    struct pile *pile = g_new(struct pile, 1);

    *pile = (struct pile){.cache = cache, .top = g_byte_array_new(), .fd = -1};
    return pile;
}

static void close_file_if_empty(struct pile *pile)
{
    if (pile->filed || pile->fd < 0)
        return;
    close(pile->fd);
    pile->fd = -1;
}

void pile_free(struct pile *pile)
{
    pile->filed = 0;
    close_file_if_empty(pile);
    g_byte_array_unref(pile->top);
    g_free(pile);
}

bool pile_is_empty(const struct pile *pile)
{
    return !pile->top->len && !pile->filed;
}

static void file_lowest_block(struct pile *pile)
{
    const struct cache *cache = pile->cache;

    if (cache->detached || cache->meta->failed)
        return;
    if (pile->fd < 0)
        pile->fd = open(cache->meta->folder, O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (pile->fd >= 0 && pwrite(pile->fd, pile->top->data, PILE_BLOCK, pile->filed) == PILE_BLOCK) {
        g_byte_array_remove_range(pile->top, 0, PILE_BLOCK);
        pile->filed += PILE_BLOCK;
    }
    close_file_if_empty(pile);
}

/* A file that refuses is tried again only after another block. */
void pile_push(struct pile *pile, const void *bytes, size_t length)
{
    size_t whole_blocks = pile->top->len / PILE_BLOCK;

    g_byte_array_append(pile->top, bytes, length);
    if (whole_blocks && pile->top->len / PILE_BLOCK > whole_blocks)
        file_lowest_block(pile);
}

static int fetch_highest_block(struct pile *pile)
{
    g_autofree uint8_t *block = g_malloc(PILE_BLOCK);

    pile->filed -= PILE_BLOCK;
    ssize_t got = pread(pile->fd, block, PILE_BLOCK, pile->filed);
    int error = got == PILE_BLOCK ? 0 : got < 0 ? -errno : -EIO;
    if (error) {
        pile->filed = 0;
        g_byte_array_set_size(pile->top, 0);
    } else {
        g_byte_array_prepend(pile->top, block, PILE_BLOCK);
    }
    close_file_if_empty(pile);
    return error;
}

int pile_pop(struct pile *pile, void *bytes, size_t length)
{
    int error = pile->top->len < length ? fetch_highest_block(pile) : 0;
    if (error)
        return error;

    size_t rest = pile->top->len - length;
    memcpy(bytes, pile->top->data + rest, length);
    g_byte_array_set_size(pile->top, rest);
    return 0;
}
