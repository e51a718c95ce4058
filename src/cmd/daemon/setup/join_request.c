#include "cmd/daemon/setup/join_request.h"

#include <errno.h>
#include <sys/stat.h>

#include "ctl/client.h"

int64_t mount_namespace(void)
{
    struct stat status;
    return stat("/proc/self/ns/mnt", &status) ? 0 : (int64_t)status.st_ino;
}

json_object *join_request_pack(const struct mount_args *args)
{
    json_object *request = request_new("join");
    g_autoptr(GPtrArray) options = options_list(&args->options);
    message_put_text(request, "backing", args->backing);
    message_put_text(request, "backing_trouble", args->backing_problem.text);
    message_put_text(request, "mountpoint", args->mountpoint);
    message_put_text(request, "fuse_options", args->fuse_options);
    message_put_list(request, "options", options);
    message_put_number(request, "namespace", mount_namespace());
    return request;
}

int join_request_unpack(json_object *request, struct mount_args *args, struct problem *problem)
{
    g_autofree char *trouble = message_text(request, "backing_trouble");
    args->backing = message_text(request, "backing");
    args->mountpoint = message_text(request, "mountpoint");
    args->fuse_options = message_text(request, "fuse_options");
    if (!trouble || !args->fuse_options || !args->backing || !args->mountpoint ||
        *args->backing != '/' || *args->mountpoint != '/')
        return problem_set(problem, -EPROTO, "the request to join is incomplete");
    g_strlcpy(args->backing_problem.text, trouble, sizeof args->backing_problem.text);

    g_autoptr(GPtrArray) items = message_list(request, "options");
    int error = 0;
    for (unsigned index = 0; !error && index < items->len; index++)
        error = options_take(&args->options, items->pdata[index], NULL, problem);
    return error;
}
