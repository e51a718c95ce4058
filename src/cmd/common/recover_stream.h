/* Recovered files on their way from the daemon to xcachectl, as messages ahead of the reply. */
#pragma once

#include "cache/rescue.h"
#include "ctl/channel.h"

/* Sends all that it gets, and waits while the client does not read. */
struct recipient recover_stream_sender(struct channel *channel);
/* Hands one of those messages on to the struct recipient in `argument`. */
int recover_stream_receive(void *argument, json_object *message);
