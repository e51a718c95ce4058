/* Carries the files of `xcachectl recover` from the daemon to the client, as control messages ahead
 * of the reply. For each file: its name, chunks of data in base64, and then its attributes. */
#pragma once

#include "cache/copy_out.h"
#include "ctl/channel.h"

/* The daemon's end: a recipient that sends each file over `channel`. Blocks while the client does
 * not read. */
struct recipient recover_stream_sender(struct channel *channel);
/* The client's end: decodes one message, and passes it to the struct recipient in `argument`. */
int recover_stream_receive(void *argument, json_object *message);
