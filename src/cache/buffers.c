#include "cache/buffers.h"

#include <pthread.h>

#include "meta/slab.h"

enum { SMALL_SECTORS = MAX_LINE_SECTORS + 1 };

struct buffers {
    pthread_mutex_t lock;
    pthread_cond_t returned;
    unsigned available;
    GPtrArray *spare; /* a stack, so that the warmest is used next */
};

struct buffers *buffers_new(unsigned limit)
{
    struct buffers *buffers = g_new(struct buffers, 1);
    *buffers = (struct buffers){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, limit,
                                g_ptr_array_new_with_free_func(g_aligned_free)};
    return buffers;
}

void buffers_free(struct buffers *buffers)
{
    g_ptr_array_unref(buffers->spare);
    g_free(buffers);
}

uint8_t *buffers_take(struct buffers *buffers, size_t sectors)
{
    uint8_t *buffer = NULL;

    if (sectors <= SMALL_SECTORS)
        return g_aligned_alloc(sectors, SECTOR, SECTOR);
    pthread_mutex_lock(&buffers->lock);
    while (!buffers->available)
        pthread_cond_wait(&buffers->returned, &buffers->lock);
    buffers->available--;
    if (buffers->spare->len)
        buffer = g_ptr_array_steal_index(buffers->spare, buffers->spare->len - 1);
    pthread_mutex_unlock(&buffers->lock);
    return buffer ?: g_aligned_alloc(MAX_SPAN, SECTOR, SECTOR);
}

void buffers_give(struct buffers *buffers, uint8_t *buffer, size_t sectors)
{
    if (sectors <= SMALL_SECTORS) {
        g_aligned_free(buffer);
        return;
    }
    pthread_mutex_lock(&buffers->lock);
    g_ptr_array_add(buffers->spare, buffer);
    buffers->available++;
    pthread_cond_signal(&buffers->returned);
    pthread_mutex_unlock(&buffers->lock);
}
