#include "cmd/daemon/verbs/file_verbs.h"

#include <errno.h>

#include "base/text.h"
#include "cache/common/observer.h"
#include "cache/copy_out.h"
#include "cmd/common/recover_stream.h"
#include "cmd/daemon/verbs/call_observer.h"
#include "fs/control/access.h"
#include "fs/control/conflicts.h"
#include "fs/control/evict.h"
#include "fs/control/marks.h"
#include "fs/control/request.h"
#include "fs/control/status.h"
#include "fs/control/warm.h"
#include "fs/fuse/mount.h"

static int verb_status(struct share *share, const struct control_request *request,
                       struct call *call)
{
    struct file_status status;
    int error = control_status(request, &status);
    if (error)
        return error;
    g_autofree char *whole = g_build_filename(share->mountpoint, request->path, NULL);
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

static int verb_flush(G_GNUC_UNUSED struct share *share, const struct control_request *request,
                      struct call *call)
{
    g_autoptr(GArray) files = NULL;
    struct flush_result result = {0};

    int error = request_dirty_files(request, TO_FLUSH, &files);
    if (error)
        return error;
    flush_result_collect(&result, request->core, files, request->observer->progress,
                         request->observer->argument);
    error = flush_result_reply(&result, call);
    flush_result_clear(&result);
    return error;
}

static int verb_classify(G_GNUC_UNUSED struct share *share, const struct control_request *request,
                         struct call *call)
{
    g_autofree char *class_name = message_text(call->request, "class");
    return control_classify(request, class_name);
}

static int verb_refresh(struct share *share, const struct control_request *request,
                        G_GNUC_UNUSED struct call *call)
{
    return mount_refresh(share->mount, request);
}

static int verb_resolve(struct share *share, const struct control_request *request,
                        struct call *call)
{
    int error = control_resolve(request, message_number(call->request, "ours"));
    mount_await_kernel(share->mount);
    return error;
}

/* The client writes the recovered files. It sends "destination" only so that the daemon can refuse
 * a folder inside the cache. */
static int verb_recover(struct share *share, const struct control_request *request,
                        struct call *call)
{
    struct recipient sender = recover_stream_sender(call->channel);
    g_autofree char *folder = message_text(call->request, "destination");
    g_autoptr(GArray) files = NULL;

    if (!folder || *folder != '/')
        return problem_set(&call->problem, -EPROTO, "the request to recover names no folder");
    int error = cache_folder_check_destination(share->daemon->folder->path, folder, &call->problem)
                    ?: request_dirty_files(request, TO_COPY, &files);
    return error ?: core_recover(share->core, files, &sender, request->observer, &call->problem);
}

/* Each verb has either `run` or `steer`. */
static const struct file_verb {
    const char *name;
    enum part part;
    int (*run)(struct share *share, const struct control_request *request, struct call *call);
    int (*steer)(const struct control_request *request);
} FILE_VERBS[] = {
    {"status", PART_MOUNT, .run = verb_status},     {"flush", PART_CORE, .run = verb_flush},
    {"warm", PART_MOUNT, .steer = control_warm},    {"pin", PART_MOUNT, .steer = control_pin},
    {"unpin", PART_MOUNT, .steer = control_unpin},  {"evict", PART_MOUNT, .steer = control_evict},
    {"classify", PART_MOUNT, .run = verb_classify}, {"refresh", PART_MOUNT, .run = verb_refresh},
    {"resolve", PART_MOUNT, .run = verb_resolve},   {"recover", PART_CORE, .run = verb_recover},
};

static int run_verb(const struct file_verb *verb, struct share *share, struct guest *guest,
                    struct call *call)
{
    g_autofree char *path = message_text(call->request, "path");
    struct observer observer = call_observer(call);

    if (!path)
        return problem_set(&call->problem, -EPROTO, "the request to %s names no path", verb->name);
    int error = guest_enter(guest, share->core, &path, &call->problem);
    struct control_request request = {share->core, path, guest, &observer, &call->problem};
    if (!error)
        error = verb->run ? verb->run(share, &request, call) : verb->steer(&request);
    guest_leave(guest);
    return error;
}

int file_verb_run(struct share *share, struct guest *guest, struct call *call)
{
    g_autofree char *name = message_text(call->request, "verb");
    const struct file_verb *verb = FILE_VERBS;

    while (!g_str_equal(verb->name, name))
        verb++;
    call->cancelled = verb->part == PART_MOUNT ? &share->unmounting : NULL;
    int error = share_enter(share, verb->part, &call->problem);
    if (!error) {
        error = run_verb(verb, share, guest, call);
        share_leave(share, verb->part);
    }
    return error;
}
