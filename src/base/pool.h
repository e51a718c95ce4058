/*
 * Threads for work that blocks. They start on demand and end when idle.
 * GThreadPool would do, but ThreadSanitizer cannot see its locks.
 */
#pragma once

#include <pthread.h>
#include <stddef.h>

struct pool;

/* With a `width` of 0 there are no threads, and work runs on the caller. */
struct pool *pool_new(const char *name, unsigned width);
/* Finishes all work first. */
void pool_free(struct pool *pool);

void pool_submit(struct pool *pool, void (*work)(void *argument), void *argument);

/* Calls `work` for each index below `count`, on up to `width` threads, and waits. The caller is
 * one of them, so this finishes even when the pool is stuck. */
void pool_for_each(struct pool *pool, size_t count, unsigned width,
                   void (*work)(void *argument, size_t index), void *argument);

/* Starts a thread with all signals blocked. Returns 0 or a negative errno. */
int thread_start(pthread_t *thread, const char *name, void *(*run)(void *), void *argument);
