/*
 * Where threads get their next request. Mostly each waits for the kernel by itself. After many
 * small reads side by side they stand back, and the last of them runs a burst.
 */
#pragma once

#include <linux/fuse.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct mount;
struct intake;

struct intake *intake_new(struct mount *mount);
/* Lets no more bursts begin, so that every thread comes to where it can be cancelled. */
void intake_stop(struct intake *intake);
void intake_free(struct intake *intake);

/* Returns false when the mount is gone. The only place where a thread can be cancelled. */
bool intake_receive(struct intake *intake, struct fuse_in_header *request, size_t room);
/* When a request that was received has been processed. */
void intake_done(struct intake *intake, const struct fuse_in_header *request);
