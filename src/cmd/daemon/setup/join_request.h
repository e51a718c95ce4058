/* The "join" request, which carries a new mount's arguments to the daemon that has its cache. */
#pragma once

#include "cmd/daemon/setup/arguments.h"
#include "ctl/channel.h"

json_object *join_request_pack(const struct mount_args *args);
/* Fills the zeroed `args`. Clear `args` afterwards, even on failure. */
int join_request_unpack(json_object *request, struct mount_args *args, struct problem *problem);

/* Identifies this process's mount namespace, as the request's "namespace" does. 0 if unknown. */
int64_t mount_namespace(void);
