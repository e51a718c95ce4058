/* The start of most single stories, and their way to speak of contents: a letter for each sector.
 */
#pragma once

#include "cache/node/node.h"
#include "host.h"

struct story {
    struct host host;
    struct node *node; /* "f", of two sectors: 'o' on the backing, under a synced dirty 'd' */
};

/* A fixture's two ends. It mounts in `wb`. `seed` is a GUINT_TO_POINTER(), and decides the losses.
 */
void story_begin(struct story *story, const void *seed);
void story_end(struct story *story, const void *unused);
/* Leaves "f" closed. */
void kill_and_mount(struct story *story);

ssize_t write_sector(struct node *node, uint64_t sector, char letter);
void put_sectors(const char *path, char letter, size_t sectors);

/* Takes over `contents`. A '0' stands for zeros. */
void assert_contents(GBytes *contents, const char *letters);
void assert_shown(struct node *node, const char *letters);
