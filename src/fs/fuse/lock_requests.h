/* FUSE's requests on locks. Waiting polls, since we are not told when another machine unlocks. */
#pragma once

struct fuse_lowlevel_ops;

void add_lock_operations(struct fuse_lowlevel_ops *operations);
