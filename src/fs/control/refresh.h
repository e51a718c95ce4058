/* `xcachectl refresh`: revalidates all that is cached of a tree, here and in the kernel. */
#pragma once

#include "fs/control/request.h"

int control_refresh(const struct control_request *request);
