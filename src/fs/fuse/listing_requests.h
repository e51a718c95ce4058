/* FUSE's requests on open directories. */
#pragma once

struct fuse_lowlevel_ops;

void add_listing_operations(struct fuse_lowlevel_ops *operations);
