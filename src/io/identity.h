/*
 * Tells one filesystem from another, across reboots and without looking inside it. An identity is
 * a line of KEY=VALUE words, each present only where it is known and stable:
 *
 *   type          as in the mount table
 *   source        of a network or FUSE filesystem
 *   inode, born   the folder's number and birth time
 *   uuid, fsid    of a local filesystem
 *   top           the same for want of those: number and birth time of the mount's own root
 *   folder        a hash of the folder's path within a local filesystem
 */
#pragma once

#include "io/backing.h"
#include "io/kinds.h"

struct identity {
    char text[BACKING_IDENTITY_MAX];
    struct kind kind; /* with what the same look has settled */
};

/* Asks the server, so it may hang. `mount` is that of the folder `fd`, or NULL if unknown. */
int identity_read(int fd, const struct mounted *mount, struct identity *identity);
bool identity_matches(const char *known, const char *found);
