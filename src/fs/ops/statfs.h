/* The backing's room. While the backing is away, the last answer stands. */
#pragma once

#include "cache/common/state.h"

int fs_statfs(struct core *core, struct statvfs *usage);
