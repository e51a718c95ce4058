/*
 * Truncation. In a write-back mode a truncation stays pending on the SSD, like dirty data: it is
 * recorded as the node's `truncated_to`, and the cleaner applies it to the backing before the data
 * written after it. In the other modes the backing's file is truncated at once.
 */
#pragma once

#include "cache/node/node.h"

int file_truncate(struct node *node, uint64_t size);
