#include "cache/common/buffers.h"

#include <pthread.h>

#include "base/table.h"
#include "meta/slab.h"

enum { SMALL_SECTORS = MAX_LINE_SECTORS + 1 };

struct buffers {
    pthread_mutex_t lock;
    pthread_cond_t returned;
    uint8_t *arena;
    unsigned available;
    uint8_t *spare[]; /* a stack, so that the buffer used last is used next */
};

struct buffers *buffers_new(unsigned limit)
{
    struct buffers *buffers = g_malloc(sizeof *buffers + limit * sizeof *buffers->spare);
    size_t stride = MAX_SPAN * SECTOR;

    *buffers = (struct buffers){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER,
                                arena_new(limit * stride), limit};
    for (unsigned index = 0; index < limit; index++)
        buffers->spare[index] = buffers->arena + index * stride;
    return buffers;
}

void buffers_free(struct buffers *buffers)
{
    g_aligned_free(buffers->arena);
    g_free(buffers);
}

uint8_t *buffers_take(struct buffers *buffers, size_t sectors)
{
    if (sectors <= SMALL_SECTORS)
        return g_aligned_alloc(sectors, SECTOR, SECTOR);
    pthread_mutex_lock(&buffers->lock);
    while (!buffers->available)
        pthread_cond_wait(&buffers->returned, &buffers->lock);
    uint8_t *buffer = buffers->spare[--buffers->available];
    pthread_mutex_unlock(&buffers->lock);
    return buffer;
}

void buffers_give(struct buffers *buffers, uint8_t *buffer, size_t sectors)
{
    if (sectors <= SMALL_SECTORS) {
        g_aligned_free(buffer);
        return;
    }
    pthread_mutex_lock(&buffers->lock);
    buffers->spare[buffers->available++] = buffer;
    pthread_cond_signal(&buffers->returned);
    pthread_mutex_unlock(&buffers->lock);
}
