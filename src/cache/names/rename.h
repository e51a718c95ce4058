/* rename(). rename.c has the stages that change_names() runs for it; change.h gives their order. */
#pragma once

#include "cache/tree/tree.h"

/* `flags` are those of renameat2(). */
int name_rename(struct name from, struct name to, unsigned flags);
