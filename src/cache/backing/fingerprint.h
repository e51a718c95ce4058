/*
 * A fingerprint sums up the contents that a file's dirty data lies on. When the backing's file gets
 * new times, it shows whether someone has rewritten the file or only touched it. It is made from
 * the checksums of the cached sectors, so only a file that was wholly cached has one.
 */
#pragma once

#include "cache/node/node.h"

/* Before a write-back write or truncation, with its range. Does nothing if the file is dirty. */
void fingerprint_take(struct node *node);

enum comparison { CONTENTS_UNKNOWN, CONTENTS_SAME, CONTENTS_CHANGED };
/* Reads the backing's file at `path`, which was `seen` with the size in the node's stamp. */
enum comparison fingerprint_compare(struct node *node, const char *path, const struct attr *seen);
