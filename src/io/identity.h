/*
 * Tells one filesystem from another, across reboots and without looking inside it. An identity is
 * a line of KEY=VALUE words, each present only where it is known and stable:
 *
 *   type           as in the mount table
 *   source         of a network or FUSE filesystem
 *   server         the source of an NFS or SMB mount, with the address that its host name led to
 *   inode, born    the folder's inode number and birth time
 *   fsid, uuid     of a local filesystem, from the kernel
 *   serial         the same from the disk, where the kernel tells none, or the driver may change
 *   top            without a UUID: inode number and birth time of the mount's own root
 *   size           without that too: the disk's size
 *   image          which image file the disk is: mkntfs gives one serial to all made in a second
 *   folder         a hash of the folder's path within a local filesystem or a disk
 *
 * One mount may learn more than another, depending on its kernel and its user's rights. So two
 * identities can match although one of them lacks a word that the other has.
 */
#pragma once

#include "io/backing.h"
#include "io/kinds.h"

struct identity {
    char text[BACKING_IDENTITY_MAX];
    struct kind kind; /* with the doubts that reading the identity has settled */
    bool is_mount_root;
};

/* Asks the server, so it may hang. `mount` is that of the folder `fd`, or NULL if unknown. */
int identity_read(int fd, const struct mounted *mount, struct identity *identity);

bool identity_matches(const char *known, const char *found);
/* For identities that match: `found`, plus any fsid, uuid or serial that only `known` has. g_free
 * it. */
char *identity_merge(const char *known, const char *found);
/* For identities that do not match: whether `found` is just the folder that `known` was mounted on.
 */
bool identity_is_bare_mountpoint(const char *known, const struct identity *found);
