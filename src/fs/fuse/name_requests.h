/* FUSE's requests on names and attributes. */
#pragma once

struct fuse_lowlevel_ops;

void add_name_operations(struct fuse_lowlevel_ops *operations);
