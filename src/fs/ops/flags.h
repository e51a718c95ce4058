/* The ioctls of lsattr and chattr. Flags are not cached, and only the backing enforces them. */
#pragma once

#include <stdbool.h>

#include "io/flags.h"

struct node;

bool is_about_flags(unsigned command);
/* Runs an ioctl for which is_about_flags() is true. -ENOTTY if the backing has no flags. */
int fs_control_flags(struct node *node, unsigned command, union file_flags *flags);
