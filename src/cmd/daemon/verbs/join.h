/* A mount whose cache a running daemon has already: it joins that daemon, waits, or is refused. */
#pragma once

#include "cmd/common/cache_folder.h"
#include "cmd/daemon/setup/arguments.h"
#include "ctl/server.h"

/*
 * The new mount's side. Gives -EAGAIN while the daemon starts or ends, and -ESRCH if none answers.
 * With `foreground` it returns when the mount has ended, with the result of its last flush.
 */
int join_ask(const struct folder *folder, const struct order *order, struct problem *problem);

/* The daemon's side. */
int join_answer(struct call *call);
