/* FUSE's ioctls: a file's flags, and the relay for a guest's request and its answers. */
#pragma once

struct fuse_lowlevel_ops;

void add_ioctl_operations(struct fuse_lowlevel_ops *operations);
