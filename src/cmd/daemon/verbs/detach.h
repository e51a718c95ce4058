/* The verbs "detach", which releases the cache's folder so that its drive can be unmounted, and
 * "attach", which takes the folder back. */
#pragma once

#include "cmd/daemon/shares/share.h"

int verb_detach(struct share *share, struct call *call);
int verb_attach(struct share *share, struct call *call);
