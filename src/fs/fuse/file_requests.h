/* FUSE's requests on open files. */
#pragma once

struct fuse_lowlevel_ops;

void add_file_operations(struct fuse_lowlevel_ops *operations);
