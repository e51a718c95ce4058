/* Asks the backing again about all that is cached of a tree, and tells the kernel. */
#pragma once

#include "cache/common/types.h"
#include "fs/control/request.h"

int control_refresh(const struct control_request *request);
