/* FUSE's ioctls: those of lsattr and chattr, and those that carry a guest's control request and
 * its answers (see base/relay.h). */
#pragma once

struct fuse_lowlevel_ops;

void add_ioctl_operations(struct fuse_lowlevel_ops *operations);
