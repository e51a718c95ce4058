/*
 * The control protocol's wire: one JSON object a line. A request has a "verb". The daemon answers
 * with any number of messages that have "progress" or parts of its result, then one that has
 * "error": 0 or a negative errno, with its "problem", and perhaps "lines" for the user.
 */
#pragma once

#include <glib.h>
#include <json.h>
#include <stdbool.h>
#include <stdint.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_object, json_object_put)

/* Text travels escaped, so that any bytes arrive as they were. NULL text is left out. */
void message_put_text(json_object *message, const char *key, const char *text);
/* NULL if absent. g_free it. */
char *message_text(json_object *message, const char *key);
void message_put_list(json_object *message, const char *key, const GPtrArray *texts);
/* Empty if absent. g_ptr_array_unref it. */
GPtrArray *message_list(json_object *message, const char *key);
void message_put_number(json_object *message, const char *key, int64_t number);
/* 0 if absent. */
int64_t message_number(json_object *message, const char *key);

/* For objects that are shown as they are: bytes that are not printable UTF-8 become \xNN. */
void json_put_printable(json_object *object, const char *key, const char *text);

struct channel;

/* Takes over a connected socket. */
struct channel *channel_new(int socket);
/* Takes over an open folder of a mount. Good for one request, and knows no deadline. */
struct channel *channel_new_relayed(int folder);
void channel_free(struct channel *channel);

int channel_send(struct channel *channel, json_object *message);
/* Gives -ETIMEDOUT at the clock_now() `deadline`, -ECONNRESET at the end, -EPROTO for nonsense. */
int channel_receive(struct channel *channel, int64_t deadline, json_object **message);

/* Whether a short message would go out without waiting. */
bool channel_has_room(struct channel *channel);
bool channel_hung_up(struct channel *channel);
/* From any thread: what has arrived can still be received and answered, and nothing more. */
void channel_stop_receiving(struct channel *channel);
