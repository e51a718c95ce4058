#include "ctl/channel.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/relay.h"
#include "base/size.h"
#include "base/text.h"

#define LONGEST_MESSAGE (16 * MIB)

struct channel {
    int socket;
    bool relayed; /* `socket` is then an open folder; see base/relay.h */
    GString *received;
};

static json_object *wrap_text(const char *text)
{
    g_autofree char *escaped = g_strescape(text, NULL);
    return json_object_new_string(escaped);
}

static char *unwrap_text(json_object *value)
{
    if (!json_object_is_type(value, json_type_string))
        return NULL;
    return g_strcompress(json_object_get_string(value));
}

void message_put_text(json_object *message, const char *key, const char *text)
{
    if (text)
        json_object_object_add(message, key, wrap_text(text));
}

char *message_text(json_object *message, const char *key)
{
    return unwrap_text(json_object_object_get(message, key));
}

void message_put_list(json_object *message, const char *key, const GPtrArray *texts)
{
    json_object *list = json_object_new_array();
    for (unsigned index = 0; index < texts->len; index++)
        json_object_array_add(list, wrap_text(texts->pdata[index]));
    json_object_object_add(message, key, list);
}

GPtrArray *message_list(json_object *message, const char *key)
{
    GPtrArray *texts = g_ptr_array_new_with_free_func(g_free);
    json_object *list = json_object_object_get(message, key);
    size_t length = json_object_is_type(list, json_type_array) ? json_object_array_length(list) : 0;
    for (size_t index = 0; index < length; index++) {
        char *text = unwrap_text(json_object_array_get_idx(list, index));
        if (text)
            g_ptr_array_add(texts, text);
    }
    return texts;
}

void message_put_number(json_object *message, const char *key, int64_t number)
{
    json_object_object_add(message, key, json_object_new_int64(number));
}

int64_t message_number(json_object *message, const char *key)
{
    return json_object_get_int64(json_object_object_get(message, key));
}

void json_put_printable(json_object *object, const char *key, const char *text)
{
    g_autofree char *printable = text_printable(text);
    json_object_object_add(object, key, json_object_new_string(printable));
}

struct channel *channel_new(int socket)
{
    struct channel *channel = g_new(struct channel, 1);
    *channel = (struct channel){.socket = socket, .received = g_string_new(NULL)};
    return channel;
}

struct channel *channel_new_relayed(int folder)
{
    struct channel *channel = channel_new(folder);
    channel->relayed = true;
    return channel;
}

void channel_free(struct channel *channel)
{
    if (!channel)
        return;
    close(channel->socket);
    g_string_free(channel->received, TRUE);
    g_free(channel);
}

static int send_relayed(struct channel *channel, const char *line)
{
    struct relay relay = {0};
    if (g_strlcpy(relay.bytes, line, sizeof relay) >= sizeof relay)
        return -ENAMETOOLONG;
    return ioctl(channel->socket, RELAY_ASK, &relay) ? -errno : 0;
}

static int receive_relayed(struct channel *channel)
{
    struct relay relay;
    int length = ioctl(channel->socket, RELAY_HEAR, &relay);
    if (length < 0 || (size_t)length > sizeof relay)
        return -ECONNRESET;
    g_string_append_len(channel->received, relay.bytes, length);
    return 0;
}

int channel_send(struct channel *channel, json_object *message)
{
    g_autofree char *line =
        g_strconcat(json_object_to_json_string_ext(message, JSON_C_TO_STRING_PLAIN), "\n", NULL);
    if (channel->relayed)
        return send_relayed(channel, line);
    size_t length = strlen(line);
    for (size_t done = 0; done < length;) {
        ssize_t sent = send(channel->socket, line + done, length - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            return -errno;
        done += MAX(sent, 0);
    }
    return 0;
}

static int receive_more(struct channel *channel, int64_t deadline)
{
    if (channel->relayed)
        return receive_relayed(channel);
    int64_t timeout = CLAMP((deadline - clock_now()) / NS_PER_MS + 1, 0, INT_MAX);
    struct pollfd watch = {.fd = channel->socket, .events = POLLIN};
    int ready = poll(&watch, 1, deadline == NEVER ? -1 : (int)timeout);
    if (ready == 0)
        return -ETIMEDOUT;

    char bytes[16384];
    ssize_t length = ready < 0 ? -1 : read(channel->socket, bytes, sizeof bytes);
    if (length < 0)
        return errno == EINTR ? 0 : -errno;
    g_string_append_len(channel->received, bytes, length);
    return length ? 0 : -ECONNRESET;
}

int channel_receive(struct channel *channel, int64_t deadline, json_object **message)
{
    GString *received = channel->received;
    char *end;
    while (!(end = memchr(received->str, '\n', received->len))) {
        int error = received->len > LONGEST_MESSAGE ? -EPROTO : receive_more(channel, deadline);
        if (error)
            return error;
    }
    *end = '\0';
    g_autoptr(json_object) parsed = json_tokener_parse(received->str);
    g_string_erase(received, 0, end + 1 - received->str);
    if (!json_object_is_type(parsed, json_type_object))
        return -EPROTO;
    *message = g_steal_pointer(&parsed);
    return 0;
}

static bool shows(struct channel *channel, short event)
{
    struct pollfd watch = {.fd = channel->socket, .events = event};
    return poll(&watch, 1, 0) > 0 && (watch.revents & event);
}

bool channel_has_room(struct channel *channel)
{
    return shows(channel, POLLOUT);
}

bool channel_hung_up(struct channel *channel)
{
    return shows(channel, POLLHUP);
}

void channel_stop_receiving(struct channel *channel)
{
    shutdown(channel->socket, SHUT_RD);
}
