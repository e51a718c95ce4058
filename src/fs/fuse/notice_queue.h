/*
 * The notices that wait to be sent to the kernel, in no particular order. There can be any number,
 * so only the newest stay in memory. The rest go to an unnamed file in the cache's folder, or stay
 * in memory too while that file cannot be written. The caller does the locking.
 */
#pragma once

#include "fs/fuse/notify_helper.h"

struct cache;
struct notice_queue;

struct notice_queue *notice_queue_new(const struct cache *cache);
void notice_queue_free(struct notice_queue *queue);

/* Adds a notice about `name` in the directory `inode`, or with "" about the inode's pages. */
void notice_queue_push(struct notice_queue *queue, uint64_t inode, const char *name);
/* Sets the `inode` and `name` of `notice`. Returns false if the queue is empty, or if its file
 * cannot be read; then all notices are lost, and that is logged. */
bool notice_queue_pop(struct notice_queue *queue, struct notice *notice);
