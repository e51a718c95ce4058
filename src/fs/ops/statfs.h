/* statfs() of the backing. While the backing is unreachable, its last answer is repeated. */
#pragma once

#include <sys/statvfs.h>

struct core;

int fs_statfs(struct core *core, struct statvfs *usage);
