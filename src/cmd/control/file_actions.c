#include "cmd/control/file_actions.h"

#include <errno.h>

#include "base/clock.h"
#include "base/text.h"
#include "cache/admin/verify.h"
#include "cache/cache.h"
#include "cache/copy_out.h"
#include "cmd/common/cache_folder.h"
#include "cmd/common/canonical_path.h"
#include "cmd/common/recover_stream.h"
#include "cmd/control/recover_writer.h"
#include "cmd/control/unmounted_cache.h"
#include "cmd/options/remembered.h"
#include "ctl/view_machine.h"

#define LOOKUP_TIMEOUT (10 * NS_PER_S)
/* Short, for the path of a backing that is likely to be gone. */
#define ABSENCE_TIMEOUT NS_PER_S

const char *const RESOLUTIONS[] = {"ours", "theirs", NULL};

static json_object *request_on_path(const struct command *command, const char *verb)
{
    json_object *request = request_new(verb);
    message_put_text(request, "path", command->connection.path);
    return request;
}

static const char *text_of(json_object *object, const char *key)
{
    return json_object_get_string(json_object_object_get(object, key));
}

static void describe_status(json_object *status, GString *out)
{
    int64_t files = message_number(status, "files");
    int64_t conflicts = message_number(status, "conflicts");
    uint64_t size = message_number(status, "size_bytes");
    uint64_t cached = message_number(status, "cached_bytes");

    g_string_append_printf(out, "%s\n  Cached     %s of %s", text_of(status, "path"),
                           size_format(cached).text, size_format(size).text);
    if (files != 1)
        g_string_append_printf(out, ", in the %" PRId64 " files seen so far", files);
    g_string_append_printf(out, "\n  Dirty      %s\n",
                           size_format(message_number(status, "dirty_bytes")).text);
    if (conflicts)
        g_string_append_printf(
            out, "  Conflicts  %" PRId64 "; see `xcachectl recover` and `resolve`\n", conflicts);
    g_string_append_printf(out, "  Pinned     %s\n  Class      %s\n  Rule       %s\n",
                           message_number(status, "pinned") ? "yes" : "no",
                           text_of(status, "class"), text_of(status, "rule"));
}

int action_status(struct command *command)
{
    g_autoptr(json_object) request = request_on_path(command, "status");
    g_autoptr(json_object) reply = NULL;
    int error = client_call(command->connection.channel, request, NULL, &reply, &command->problem);
    if (error)
        return error;
    json_object *status = json_object_object_get(reply, "status");
    if (command->flags & FLAG_JSON)
        view_json(status, command->out);
    else
        describe_status(status, command->out);
    return 0;
}

/* Sends `request`, waits for the reply, and frees `request`. */
static int ask(struct command *command, json_object *request, const char *label)
{
    int error = client_call(command->connection.channel, request, label, NULL, &command->problem);
    json_object_put(request);
    return error;
}

int action_warm(struct command *command)
{
    return ask(command, request_on_path(command, "warm"), "Fetching");
}

int action_pin(struct command *command)
{
    return ask(command, request_on_path(command, "pin"), "Pinning");
}

int action_unpin(struct command *command)
{
    return ask(command, request_on_path(command, "unpin"), NULL);
}

int action_evict(struct command *command)
{
    return ask(command, request_on_path(command, "evict"), NULL);
}

int action_classify(struct command *command)
{
    json_object *request = request_on_path(command, "classify");
    if (command->words->len)
        message_put_text(request, "class", command->words->pdata[0]);
    return ask(command, request, NULL);
}

int action_resolve(struct command *command)
{
    json_object *request = request_on_path(command, "resolve");
    message_put_number(request, "ours",
                       name_index(RESOLUTIONS, command->words->pdata[0]) == KEEP_OURS);
    return ask(command, request, "Resolving");
}

static int recover_from_mount(struct command *command, struct recover_writer *writer)
{
    g_autoptr(json_object) request = request_on_path(command, "recover");
    struct recipient recipient = recover_writer_recipient(writer);
    message_put_text(request, "destination", writer->folder);
    return client_collect(command->connection.channel, request, "Copying",
                          &(struct collector){recover_stream_receive, &recipient},
                          &command->problem);
}

static int recover_from_idle(struct command *command, struct recover_writer *writer)
{
    struct problem *problem = &command->problem;
    struct recipient recipient = recover_writer_recipient(writer);
    struct unmounted_cache unmounted;
    int error = unmounted_cache_open(&unmounted, command->path, "Copying", problem)
                    ?: cache_folder_check_destination(unmounted.path, writer->folder, problem)
                           ?: cache_recover(unmounted.cache, &recipient, &unmounted.observer, problem);
    unmounted_cache_close(&unmounted);
    return error;
}

/* Connects to PATH's daemon. Succeeds without a channel if no daemon answers, since PATH may be an
 * unmounted cache. */
static int find_daemon(struct command *command, unsigned path_flags)
{
    int error = connection_open(&command->connection, command->path, path_flags | MAY_BE_MISSING,
                                &command->problem);
    if (error == -ESRCH && command->connection.device)
        return problem_set(&command->problem, error,
                           "the daemon of %s is dead; name its cache folder instead",
                           command->path);
    return error == -ESRCH ? 0 : error;
}

int action_recover(struct command *command)
{
    struct problem *problem = &command->problem;
    g_autofree char *folder = NULL;
    int error = path_canonicalize(command->words->pdata[0], WANT_FOLDER, LOOKUP_TIMEOUT, &folder);
    if (error && error != -ENOENT)
        return problem_set(problem, error, "cannot copy to %s: %s; name another folder", folder,
                           g_strerror(-error));

    struct recover_writer writer = {.folder = folder};
    error = find_daemon(command, MAY_BE_GUEST);
    if (!error)
        error = command->connection.channel ? recover_from_mount(command, &writer)
                                            : recover_from_idle(command, &writer);
    error = recover_writer_finish(&writer, error, problem);
    if (error)
        return error;
    bool found = writer.count > 0;
    g_autofree char *shown = text_printable(found ? folder : command->path);
    g_string_append_printf(command->out,
                           found ? "The files with unflushed data are copied to %s\n"
                                 : "Nothing to recover: %s has no unflushed data\n",
                           shown);
    return 0;
}

static int forget_in_idle(struct command *command, const char *backing, bool force)
{
    struct problem *problem = &command->problem;
    struct unmounted_cache unmounted;
    int error = unmounted_cache_open(&unmounted, command->path, NULL, problem) ?: unmounted_cache_make_writable(&unmounted, problem)
        ?: remembered_forget(unmounted.cache, backing, force, problem);
    unmounted_cache_close(&unmounted);
    return error;
}

int action_forget(struct command *command)
{
    bool force = command->flags & FLAG_FORCE;
    g_autofree char *backing = NULL;
    path_canonicalize(command->words->pdata[0], WANT_ANYTHING, ABSENCE_TIMEOUT, &backing);
    int error = find_daemon(command, 0);
    if (error || !command->connection.channel)
        return error ?: forget_in_idle(command, backing, force);
    json_object *request = request_new("forget");
    message_put_text(request, "backing", backing);
    message_put_number(request, "force", force);
    return ask(command, request, NULL);
}

int action_check(struct command *command)
{
    struct unmounted_cache unmounted;
    int error = unmounted_cache_open(&unmounted, command->path, "Checking", &command->problem)
                    ?: cache_verify(unmounted.cache, &unmounted.observer, &command->problem);
    if (!error) {
        g_autofree struct cache_usage *usage = g_new(struct cache_usage, 1);
        cache_get_usage(unmounted.cache, usage);
        g_string_append_printf(command->out, "The cache is intact: %s cached, %s of it unflushed\n",
                               size_format(usage->occupancy).text, size_format(usage->dirty).text);
    }
    unmounted_cache_close(&unmounted);
    return error;
}
