#include "cmd/control/actions.h"

#include <errno.h>
#include <unistd.h>

#include "cmd/common/class_path.h"
#include "cmd/common/unmount.h"
#include "ctl/view_human.h"
#include "ctl/view_machine.h"

static int fetch_stats(struct connection *connection, bool reset, json_object **stats,
                       struct problem *problem)
{
    g_autoptr(json_object) request = request_new("stats");
    g_autoptr(json_object) reply = NULL;
    message_put_number(request, "reset", reset);
    int error = client_call(connection->channel, request, NULL, &reply, problem);
    if (!error)
        *stats = json_object_get(json_object_object_get(reply, "stats"));
    return error;
}

int action_stats(struct command *command)
{
    unsigned flags = command->flags;
    g_autoptr(json_object) stats = NULL;
    int error = fetch_stats(&command->connection, flags & FLAG_RESET, &stats, &command->problem);
    if (error)
        return error;
    if (flags & FLAG_JSON)
        view_json(stats, command->out);
    else if (flags & FLAG_CSV)
        view_csv(stats, command->out);
    else if (flags & FLAG_PROMETHEUS)
        view_prometheus(stats, command->out);
    else
        view_table(stats, command->out);
    return 0;
}

static json_object *describe_mount(const struct mounted *mount)
{
    struct connection connection = {0};
    struct problem problem;
    json_object *stats = NULL;
    int error = connection_open_mount(&connection, mount, &problem)
                    ?: fetch_stats(&connection, false, &stats, &problem);
    connection_close(&connection);
    stats = stats ?: json_object_new_object();
    json_put_printable(stats, "mountpoint", mount->target);
    if (error) {
        json_put_printable(stats, "backing", mount->source);
        json_put_printable(stats, "state", error == -EPERM ? "private" : "unanswered");
    }
    return stats;
}

int action_list(struct command *command)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    g_autoptr(json_object) list = json_object_new_array();
    for (unsigned index = 0; index < mounts->len; index++)
        if (((struct mounted *)mounts->pdata[index])->is_ours)
            json_object_array_add(list, describe_mount(mounts->pdata[index]));

    if (command->flags & FLAG_JSON)
        view_json(list, command->out);
    else if (json_object_array_length(list))
        view_list(list, command->out);
    else
        g_string_append(command->out, "Nothing is mounted. See `xcachefs --help`.\n");
    return 0;
}

static int call_on_path(struct command *command, const char *verb, const char *path,
                        const char *label)
{
    g_autoptr(json_object) request = request_new(verb);
    message_put_text(request, "path", path);
    return client_call(command->connection.channel, request, label, NULL, &command->problem);
}

/* The path to send, or "" for the whole mount if the path could not be resolved. Only for verbs
 * that do no harm by covering too much. */
static const char *path_or_all(const struct connection *connection)
{
    return connection->is_unresolved ? "" : connection->path;
}

int action_flush(struct command *command)
{
    if (command->connection.device)
        return call_on_path(command, "flush", path_or_all(&command->connection), "Flushing");
    /* -ENODEV means that the mount has ended. Then the result is that of the daemon's last
     * flush. */
    int error = call_on_path(command, "flush", "", "Flushing");
    if (error != -ENODEV)
        return error;
    connection_expect_end(&command->connection);
    return connection_await_end(&command->connection, &command->problem);
}

int action_refresh(struct command *command)
{
    return call_on_path(command, "refresh", path_or_all(&command->connection), NULL);
}

int action_set(struct command *command)
{
    g_autoptr(json_object) request = request_new("set");
    struct options options = {0};
    int error = options_take_live(&options, command->words, &command->problem);
    class_path_locate(&options, command->connection.mountpoint ?: "/");
    g_autoptr(GPtrArray) items = options_list(&options);
    options_clear(&options);
    message_put_list(request, "options", items);
    return error
               ?: client_call(command->connection.channel, request, NULL, NULL, &command->problem);
}

int action_detach(struct command *command)
{
    return call_on_path(command, "detach", NULL, "Flushing");
}

int action_attach(struct command *command)
{
    return call_on_path(command, "attach", NULL, NULL);
}

/* Unmounts the newest mount first, so that a busy bind mount leaves the original in place. */
static int unmount_everywhere(uint64_t device, struct problem *problem)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    for (unsigned index = mounts->len; index-- > 0;) {
        const struct mounted *mount = mounts->pdata[index];
        if (mount->device != device || !mounts_have(device))
            continue;
        if (mounts_find(mounts, mount->target) != mount)
            return problem_set(problem, -EBUSY, "another mount covers %s; unmount that first",
                               mount->target);
        int error = unmount_target(mount->target, 0, problem);
        if (error)
            return error;
    }
    return 0;
}

int action_stop(struct command *command)
{
    struct connection *connection = &command->connection;
    /* This process must not be what keeps the mount busy. */
    if (chdir("/"))
        return problem_set(&command->problem, -errno, "cannot enter /: %s", g_strerror(errno));
    if (connection->device) {
        int error = call_on_path(command, "flush", "", "Flushing");
        if (error) {
            struct problem cause = command->problem;
            return problem_set(&command->problem, error, "%s, and the mount stays up", cause.text);
        }
    }
    connection_expect_end(connection);
    int error = connection->device ? unmount_everywhere(connection->device, &command->problem) : 0;
    return error ?: connection_await_end(connection, &command->problem);
}
