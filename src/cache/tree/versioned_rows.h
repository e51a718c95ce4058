/* Xattrs, link targets and missing names, each tagged with the version that it was read under. */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/rows.h"

enum { VERSIONED_ROW_LIMIT = 4096 };

/* Small facts that hold for one `version` of a node. The getter returns the length, or -1; it
 * copies only what fits. */
ssize_t versioned_row_get(struct node *node, enum row_kind kind, const char *name, void *value,
                          size_t size);
void versioned_row_put(struct node *node, enum row_kind kind, const char *name, uint32_t version,
                       const void *value, size_t length);
