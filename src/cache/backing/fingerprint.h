/*
 * A fingerprint is a checksum of a file's base: its contents just before it turned dirty. When the
 * backing's file gets new times, the fingerprint shows whether someone has rewritten the file or
 * only touched it. It is made from the checksums of the cached sectors, so only a file that was
 * wholly cached has one.
 */
#pragma once

#include "cache/node/node.h"

/* Call before a write-back write or truncation, with its range locked. Does nothing if the file is
 * already dirty. */
void fingerprint_take(struct node *node);

enum comparison { CONTENTS_UNKNOWN, CONTENTS_SAME, CONTENTS_CHANGED };
/* Reads the backing's file at `path`, and compares it with the fingerprint. `seen` is a stat of
 * that file, whose size must be that in the node's stamp. */
enum comparison fingerprint_compare(struct node *node, const char *path, const struct attr *seen);
