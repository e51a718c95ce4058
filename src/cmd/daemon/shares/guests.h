/* The daemon's side of what users other than a mount's owner ask: the verbs on files, and no more.
 */
#pragma once

#include "cmd/daemon/shares/share.h"

struct server *guests_server_new(struct daemon *daemon);
/* The `on_guest` of the mount of the share in `argument`. */
int guests_welcome(void *argument, struct guest *guest, int connection);
