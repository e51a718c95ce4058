#include "cmd/file_verbs.h"

#include <errno.h>

#include "base/text.h"
#include "cache/rescue.h"
#include "cmd/account.h"
#include "fs/steer.h"

static int verb_status(struct share *share, const char *path, struct call *call)
{
    struct file_status status;
    int error = steer_status(share->core, path, &status, &call->problem);
    if (error)
        return error;
    g_autofree char *whole = g_build_filename(share->mountpoint, path, NULL);
    json_object *shown = json_object_new_object();
    json_put_printable(shown, "path", whole);
    message_put_number(shown, "files", (int64_t)status.files);
    message_put_number(shown, "size_bytes", (int64_t)status.size);
    message_put_number(shown, "cached_bytes", (int64_t)status.cached_bytes);
    message_put_number(shown, "dirty_bytes", (int64_t)status.dirty_bytes);
    message_put_number(shown, "conflicts", (int64_t)status.conflicts);
    json_object_object_add(shown, "pinned", json_object_new_boolean(status.pinned));
    json_put_printable(shown, "class", status.class_name);
    json_put_printable(shown, "rule", status.rule);
    json_object_object_add(call->reply, "status", shown);
    file_status_clear(&status);
    return 0;
}

static int verb_warm(struct share *share, const char *path, struct call *call)
{
    struct observer observer = account_to(call);
    return steer_warm(share->core, path, &observer, &call->problem);
}

static int verb_pin(struct share *share, const char *path, struct call *call)
{
    struct observer observer = account_to(call);
    return steer_pin(share->core, path, &observer, &call->problem);
}

static int verb_unpin(struct share *share, const char *path, struct call *call)
{
    return steer_unpin(share->core, path, &call->problem);
}

static int verb_evict(struct share *share, const char *path, struct call *call)
{
    return steer_evict(share->core, path, &call->problem);
}

static int verb_classify(struct share *share, const char *path, struct call *call)
{
    g_autofree char *class_name = message_text(call->request, "class");
    return steer_classify(share->core, path, class_name, &call->problem);
}

static int verb_refresh(struct share *share, const char *path, struct call *call)
{
    return mount_refresh(share->mount, path, &call->problem);
}

static int verb_resolve(struct share *share, const char *path, struct call *call)
{
    struct observer observer = account_to(call);
    bool ours = message_number(call->request, "ours");
    int error = steer_resolve(share->core, path, ours, &observer, &call->problem);
    mount_await_kernel(share->mount);
    return error;
}

static int verb_recover(struct share *share, const char *path, struct call *call)
{
    struct observer observer = account_to(call);
    g_autofree char *folder = message_text(call->request, "folder");
    if (!folder || *folder != '/')
        return problem_set(&call->problem, -EPROTO, "the request to recover names no folder");
    return folder_check_destination(share->daemon->folder->path, folder, &call->problem)
               ?: core_recover(share->core, path, folder, &observer, &call->problem);
}

static const struct {
    const char *name;
    int (*run)(struct share *share, const char *path, struct call *call);
} FILE_VERBS[] = {
    {"status", verb_status},   {"warm", verb_warm},       {"pin", verb_pin},
    {"unpin", verb_unpin},     {"evict", verb_evict},     {"classify", verb_classify},
    {"refresh", verb_refresh}, {"resolve", verb_resolve}, {"recover", verb_recover},
};

int file_verb_run(struct share *share, struct call *call)
{
    g_autofree char *name = message_text(call->request, "verb");
    g_autofree char *path = message_text(call->request, "path");
    for (size_t index = 0; path && index < G_N_ELEMENTS(FILE_VERBS); index++)
        if (g_str_equal(FILE_VERBS[index].name, name))
            return FILE_VERBS[index].run(share, path, call);
    return problem_set(&call->problem, -EPROTO, "the request to %s names no path", name);
}
