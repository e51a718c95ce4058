/*
 * Pushes the contents of a small cached file into the kernel's page cache while the file is being
 * opened. That saves the READ request, and the GETATTR for the atime that follows any READ.
 */
#pragma once

#include <stddef.h>

struct node;

/* The kernel's pages of one file. */
struct page_cache {
    void (*store)(void *argument, const void *data, size_t length); /* from the file's start */
    void (*drop)(void *argument);
    void *argument;
};

/* Call after file_open() has set `keep_pages`, and before replying to the open. */
void push_pages_offer(struct node *node, int pid, const struct page_cache *pages);
