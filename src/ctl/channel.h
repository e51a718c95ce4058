/*
 * The wire format of the control protocol: one JSON object per line. A request has a "verb". The
 * daemon answers with any number of messages that have "progress" or parts of the result, and then
 * the reply. The reply has "error" (0 or a negative errno), the "problem" text after a failure, and
 * perhaps "lines" to show to the user.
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

/* For JSON that the user will see: bytes that are not printable UTF-8 become \xNN. */
void json_put_printable(json_object *object, const char *key, const char *text);

struct channel;

/* Takes over a connected socket. */
struct channel *channel_new(int socket);
/* A channel through ioctls on `folder`, an open folder of a mount (base/relay.h). Takes over the
 * descriptor. Carries one request, and ignores deadlines. */
struct channel *channel_new_relayed(int folder);
void channel_free(struct channel *channel);

int channel_send(struct channel *channel, json_object *message);
/* Fails with -ETIMEDOUT once clock_now() reaches `deadline`, -ECONNRESET if the peer has closed,
 * and -EPROTO for a malformed message. */
int channel_receive(struct channel *channel, int64_t deadline, json_object **message);

/* Whether a short message would go out without waiting. */
bool channel_has_room(struct channel *channel);
bool channel_hung_up(struct channel *channel);
/* Shuts the channel down for receiving, from any thread. Messages that have arrived can still be
 * received and answered. */
void channel_stop_receiving(struct channel *channel);
