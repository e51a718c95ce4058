#include "cmd/daemon/setup/join_request.h"

#include <errno.h>
#include <sys/stat.h>

#include "ctl/client.h"

int64_t mount_namespace(void)
{
    struct stat status;
    return stat("/proc/self/ns/mnt", &status) ? 0 : (int64_t)status.st_ino;
}

json_object *join_request_pack(const struct order *order)
{
    json_object *request = request_new("join");
    g_autoptr(GPtrArray) options = options_list(&order->options);
    message_put_text(request, "backing", order->backing);
    message_put_text(request, "backing_trouble", order->backing_trouble.text);
    message_put_text(request, "mountpoint", order->mountpoint);
    message_put_text(request, "fuse_options", order->fuse_options);
    message_put_list(request, "options", options);
    message_put_number(request, "namespace", mount_namespace());
    return request;
}

int join_request_unpack(json_object *request, struct order *order, struct problem *problem)
{
    g_autofree char *trouble = message_text(request, "backing_trouble");
    order->backing = message_text(request, "backing");
    order->mountpoint = message_text(request, "mountpoint");
    order->fuse_options = message_text(request, "fuse_options");
    if (!trouble || !order->fuse_options || !order->backing || !order->mountpoint ||
        *order->backing != '/' || *order->mountpoint != '/')
        return problem_set(problem, -EPROTO, "the request to join is incomplete");
    g_strlcpy(order->backing_trouble.text, trouble, sizeof order->backing_trouble.text);

    g_autoptr(GPtrArray) items = message_list(request, "options");
    int error = 0;
    for (unsigned index = 0; !error && index < items->len; index++)
        error = options_take(&order->options, items->pdata[index], NULL, problem);
    return error;
}
