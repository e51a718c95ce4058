/*
 * The first few buffers of the process lie in huge pages. A large write is then copied in without
 * page faults, and reaches the drive as one request. The others take memory only as it is used.
 */
#include "fs/fuse/request_buffer.h"

#include <sys/mman.h>

#include "base/size.h"
#include "base/table.h"

#define WRITE_HEADERS (sizeof(struct fuse_in_header) + sizeof(struct fuse_write_in))
#define STRIDE (REQUEST_BUFFER_BYTES + SECTOR)
#define HUGE_BYTES (8 * MIB)
enum { HUGE_BUFFERS = HUGE_BYTES / STRIDE };

static struct {
    pthread_mutex_t lock;
    uint8_t *memory;
    bool taken[HUGE_BUFFERS];
} huge = {.lock = PTHREAD_MUTEX_INITIALIZER};

static uint8_t *map_small_pages(void)
{
    void *memory = mmap(NULL, STRIDE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    if (memory == MAP_FAILED)
        return NULL;
    madvise(memory, STRIDE, MADV_NOHUGEPAGE);
    return memory;
}

static uint8_t *take_huge(void)
{
    size_t index = 0;

    pthread_mutex_lock(&huge.lock);
    huge.memory = huge.memory ?: arena_new(HUGE_BYTES);
    while (index < HUGE_BUFFERS && huge.taken[index])
        index++;
    uint8_t *start = index < HUGE_BUFFERS ? huge.memory + index * STRIDE : NULL;
    if (start)
        huge.taken[index] = true;
    pthread_mutex_unlock(&huge.lock);
    return start;
}

static bool give_back_huge(const uint8_t *start)
{
    pthread_mutex_lock(&huge.lock);
    size_t index = ((uintptr_t)start - (uintptr_t)huge.memory) / STRIDE;
    bool is_huge = index < HUGE_BUFFERS;
    if (is_huge)
        huge.taken[index] = false;
    pthread_mutex_unlock(&huge.lock);
    return is_huge;
}

struct fuse_in_header *request_buffer_new(void)
{
    uint8_t *start = take_huge() ?: map_small_pages();
    return start ? (struct fuse_in_header *)(start + SECTOR - WRITE_HEADERS) : NULL;
}

void request_buffer_free(struct fuse_in_header *buffer)
{
    uint8_t *start = (uint8_t *)buffer + WRITE_HEADERS - SECTOR;

    if (!give_back_huge(start))
        munmap(start, STRIDE);
}
