/*
 * Truncation. Where writes stay on the SSD, so does a truncation: it becomes the node's
 * `truncated_to`, and the cleaner brings it to the backing with the data that follows it. Otherwise
 * the backing's file is truncated at once, and has no dirty data when that happens.
 */
#pragma once

#include "cache/node/node.h"

int file_truncate(struct node *node, uint64_t size);
