/* Write-back: the write ends on the SSD. What the SSD cannot take is handed to write-through. */
#pragma once

#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/node/node.h"

/* The write engine of the write-back modes; see `write_engine` in write_through.h. */
ssize_t write_back(struct write *write, const struct treatment *treatment,
                   const struct range *range);
/* 0 if a change that makes the file reach `end_offset` may stay on the SSD. -ENOSPC if it has to
 * wait for the cleaner, and WRITE_THROUGH if only the backing can make it. */
int write_back_refusal(struct node *node, uint64_t end_offset);
/* write_back() without the fallback to write-through. All of the write turns dirty, or none. */
int write_to_ssd(struct write *write, uint8_t partition, const struct range *range);
