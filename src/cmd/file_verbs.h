/* What the daemon does to the file or tree at a request's "path". */
#pragma once

#include "cmd/share.h"

/* Within the share's PART_MOUNT. For "recover", PART_CORE will do. */
int file_verb_run(struct share *share, struct call *call);
