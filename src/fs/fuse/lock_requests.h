/* FUSE's requests on locks. Another machine's lock tells nobody when it goes, so waiting polls. */
#pragma once

struct fuse_lowlevel_ops;

void add_lock_operations(struct fuse_lowlevel_ops *operations);
