/*
 * Gives the kernel the contents of a small cached file while it is being opened. That saves the
 * request for them, and the one for the access time that the kernel sends after any read of ours.
 */
#pragma once

#include "cache/node/node.h"

struct page_cache {
    void (*store)(void *argument, const void *data, size_t length); /* from the file's start */
    void (*drop)(void *argument);
    void *argument;
};

/* After file_open() has let the kernel keep its pages, and before the kernel hears of that. */
void push_pages_offer(struct node *node, int pid, const struct page_cache *pages);
