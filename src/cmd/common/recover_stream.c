#include "cmd/common/recover_stream.h"

#include <errno.h>

#include "cache/copy_out.h"

enum { CHUNK_BYTES = 128 * 1024 };

static int send_name(void *channel, const char *path)
{
    g_autoptr(json_object) message = json_object_new_object();
    message_put_text(message, "file", path);
    return channel_send(channel, message);
}

static int send_data(void *channel, uint64_t offset, const uint8_t *data, size_t length)
{
    int error = 0;

    for (size_t done = 0; !error && done < length; done += CHUNK_BYTES) {
        g_autoptr(json_object) message = json_object_new_object();
        g_autofree char *encoded = g_base64_encode(data + done, MIN(length - done, CHUNK_BYTES));
        message_put_number(message, "offset", (int64_t)(offset + done));
        json_object_object_add(message, "data", json_object_new_string(encoded));
        error = channel_send(channel, message);
    }
    return error;
}

static int send_end(void *channel, const struct rescued *file)
{
    g_autoptr(json_object) message = json_object_new_object();

    message_put_number(message, "size", (int64_t)file->size);
    message_put_number(message, "missing", (int64_t)file->missing_bytes);
    message_put_number(message, "damaged", (int64_t)file->damaged_bytes);
    message_put_number(message, "mode", file->mode);
    message_put_number(message, "uid", file->uid);
    message_put_number(message, "gid", file->gid);
    message_put_number(message, "seconds", file->mtime.seconds);
    message_put_number(message, "nanoseconds", file->mtime.nanoseconds);
    return channel_send(channel, message);
}

struct recipient recover_stream_sender(struct channel *channel)
{
    return (struct recipient){send_name, send_data, send_end, channel};
}

static struct rescued read_end(json_object *message)
{
    return (struct rescued){
        .size = message_number(message, "size"),
        .missing_bytes = message_number(message, "missing"),
        .damaged_bytes = message_number(message, "damaged"),
        .mode = message_number(message, "mode"),
        .uid = message_number(message, "uid"),
        .gid = message_number(message, "gid"),
        .mtime = {.seconds = message_number(message, "seconds"),
                  .nanoseconds = message_number(message, "nanoseconds")},
    };
}

int recover_stream_receive(void *argument, json_object *message)
{
    const struct recipient *recipient = argument;
    g_autofree char *path = message_text(message, "file");
    const char *encoded = json_object_get_string(json_object_object_get(message, "data"));

    if (path)
        return recipient->begin(recipient->argument, path);
    if (encoded) {
        gsize length = 0;
        g_autofree uint8_t *data = g_base64_decode(encoded, &length);
        return recipient->take(recipient->argument, message_number(message, "offset"), data,
                               length);
    }
    struct rescued file = read_end(message);
    return json_object_object_get(message, "size") ? recipient->end(recipient->argument, &file)
                                                   : -EPROTO;
}
