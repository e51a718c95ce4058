/* lsattr and chattr. Flags are not cached, and only the backing enforces them. */
#pragma once

#include "cache/node/node.h"
#include "io/flags.h"

bool is_about_flags(unsigned command);
/* Runs such an ioctl. -ENOTTY if the backing has no flags. */
int fs_control_flags(struct node *node, unsigned command, union file_flags *flags);
