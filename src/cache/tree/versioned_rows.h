/*
 * Versioned rows cache small answers of the backing, such as xattrs, symlink targets and missing
 * names. Each row is tagged with the `version` that its node had when the backing was asked, and is
 * void once that has changed.
 */
#pragma once

#include "cache/node/node.h"
#include "cache/tree/rows.h"

/* A longer value is not stored. */
enum { VERSIONED_ROW_LIMIT = 4096 };

/* Returns the value's length, or -1 if the row is missing or void. Copies the value only if it fits
 * in `size`. */
ssize_t versioned_row_get(struct node *node, enum row_kind kind, const char *name, void *value,
                          size_t size);
/* `version` is node_version() from before the backing was asked. */
void versioned_row_put(struct node *node, enum row_kind kind, const char *name, uint32_t version,
                       const void *value, size_t length);
