/* rename. */
#pragma once

#include "cache/tree/tree.h"

/* `flags` are those of renameat2(). */
int name_rename(struct name from, struct name to, unsigned flags);
