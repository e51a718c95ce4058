#include "cmd/daemon/verbs/verbs.h"

#include <errno.h>

#include "base/clock.h"
#include "cache/cache.h"
#include "cache/core.h"
#include "cmd/daemon/setup/cache_optional.h"
#include "cmd/daemon/shares/guests.h"
#include "cmd/daemon/shares/share_classes.h"
#include "cmd/daemon/verbs/detach.h"
#include "cmd/daemon/verbs/file_verbs.h"
#include "cmd/daemon/verbs/join.h"
#include "cmd/options/remembered.h"
#include "ctl/stats.h"
#include "ctl/terminal.h"

static int answer_hello(struct call *call)
{
    if (((struct daemon *)call->context)->detached)
        return problem_set(&call->problem, -ENODEV, "this daemon has let go of its cache");
    message_put_text(call->reply, "version", XCACHEFS_VERSION);
    return 0;
}

static bool is_mounting(const struct daemon *daemon)
{
    for (GList *link = daemon->shares; link; link = link->next)
        if (((struct share *)link->data)->phase == PHASE_MOUNTING)
            return true;
    return false;
}

/* Finds the share by the request's "device", else by its "mountpoint", else takes the only share. A
 * device matches only while it is served, since the kernel reuses the number afterwards. */
static struct share *find_share(const struct daemon *daemon, json_object *request)
{
    uint64_t device = message_number(request, "device");
    g_autofree char *mountpoint = message_text(request, "mountpoint");
    for (GList *link = g_list_last(daemon->shares); link; link = link->prev) {
        struct share *share = link->data;
        bool serving = share->phase == PHASE_SERVING && !share->ending;
        bool matches = device       ? serving && share->device == device
                       : mountpoint ? g_str_equal(share->mountpoint, mountpoint)
                                    : !daemon->shares->next;
        if (matches && share->phase >= PHASE_SERVING)
            return share;
    }
    return NULL;
}

/* Chooses the share that this client's later verbs act on. */
static int answer_open(struct call *call)
{
    struct daemon *daemon = call->context;
    g_clear_pointer(&call->subject, share_release);
    pthread_mutex_lock(&daemon->lock);
    struct share *share;
    while (!(share = find_share(daemon, call->request)) && is_mounting(daemon))
        pthread_cond_wait(&daemon->changed, &daemon->lock);
    if (share)
        share->references++;
    bool several = g_list_length(daemon->shares) > 1;
    pthread_mutex_unlock(&daemon->lock);
    call->subject = share;
    bool named = message_number(call->request, "device") ||
                 json_object_object_get(call->request, "mountpoint");
    if (!share && several && !named)
        return problem_set(&call->problem, -EINVAL, "%s has several mounts; name one of them",
                           daemon->folder->path);
    return share ? 0 : problem_set(&call->problem, -ENODEV, "no such mount");
}

/* Ends one share, as SIGTERM ends them all. With "give_up", abandons its last flush too. */
static int answer_end(struct call *call)
{
    int error = answer_open(call);
    if (error)
        return error;
    struct share *share = call->subject;
    pthread_mutex_lock(&share->daemon->lock);
    share->ending = true;
    share->giving_up |= message_number(call->request, "give_up") != 0;
    pthread_cond_broadcast(&share->daemon->changed);
    pthread_mutex_unlock(&share->daemon->lock);
    return 0;
}

static int answer_reload(struct call *call)
{
    daemon_reload_classes(call->context);
    return 0;
}

/* Waits for the mount to end, and then sends the progress and result of its last flush. */
static int answer_wait(struct call *call)
{
    struct share *share = call->subject;
    struct daemon *daemon = share->daemon;
    bool brief = message_number(call->request, "soon");
    bool listening = true;

    pthread_mutex_lock(&daemon->lock);
    while (listening && share->phase != PHASE_GONE) {
        /* While the share is served, poll for a hang-up only if the client expects the end
         * "soon". */
        bool quiet = share->phase == PHASE_SERVING;
        clock_wait(&daemon->changed, &daemon->lock,
                   quiet && !brief ? NEVER : clock_now() + PROGRESS_INTERVAL);
        listening = share->phase == PHASE_SERVING
                        ? !channel_hung_up(call->channel)
                        : call_progress(call, share->flushed_bytes, share->flush_total);
    }
    pthread_mutex_unlock(&daemon->lock);
    return listening ? flush_result_reply(&share->last_flush, call) : -ECANCELED;
}

static json_object *describe_options(struct share *share)
{
    const void *const settings[] = {
        [SCOPE_CACHE] = cache_settings(share->daemon->cache),
        [SCOPE_CORE] = core_settings(share->core),
    };
    json_object *options = json_object_new_object();
    for (const struct option_row *option = OPTIONS; option < OPTIONS + OPTION_COUNT; option++) {
        if (option->scope == SCOPE_SETUP)
            continue;
        g_autofree char *shown = option_show(option, settings[option->scope]);
        message_put_text(options, option->name, shown);
    }
    g_autofree char *class_file = share_class_file(share);
    json_put_printable(options, OPTIONS[OPTION_IOCLASS].name, class_file);
    return options;
}

static int give_stats(struct share *share, struct call *call)
{
    g_autofree char *identity = core_identity(share->core);
    struct snapshot snapshot = {
        .mountpoint = share->mountpoint,
        .backing = share->backing,
        .folder = share->daemon->folder->path,
        .identity = identity,
        .mode = core_settings(share->core)->mode,
    };
    pthread_mutex_lock(&share->daemon->lock);
    snapshot.mounted = share->phase == PHASE_SERVING && !share->ending;
    pthread_mutex_unlock(&share->daemon->lock);
    cache_get_usage(share->daemon->cache, &snapshot.cache);
    core_get_usage(share->core, &snapshot.core);
    json_object *stats = stats_describe(&snapshot, describe_options(share));
    recorder_add_stats(share->recorder, message_number(call->request, "reset"), stats);
    if (message_number(call->request, "activity"))
        recorder_add_activity(share->recorder, message_number(call->request, "report"), stats);
    json_object_object_add(call->reply, "stats", stats);
    return 0;
}

static int change(struct share *share, const struct options *options,
                  const struct loaded_classes *loaded, struct call *call)
{
    struct daemon *daemon = share->daemon;
    int error = cache_optional_check_coherence(
                    share->cache_optional, (int)options->value[OPTION_COHERENCE], &call->problem)
                    ?: daemon_apply_options(daemon, options, &call->problem);
    if (error)
        return error;
    options_apply(options, SCOPE_CORE, core_settings(share->core));
    cache_settings_changed(daemon->cache);
    if (loaded->classes)
        share_use_classes(share, loaded, call->lines);
    if (daemon->detached)
        call_tell(call, "the cache is detached, and remembers this only once it is attached");
    return remembered_save(daemon->cache, share->backing, options, &call->problem);
}

static int change_with_classes(struct share *share, const struct options *options,
                               struct call *call)
{
    struct loaded_classes loaded = {0};
    pthread_mutex_lock(&share->daemon->classes_lock);
    int error = share_read_classes(share, options->text[OPTION_IOCLASS], &loaded, &call->problem)
                    ?: change(share, options, &loaded, call);
    pthread_mutex_unlock(&share->daemon->classes_lock);
    loaded_classes_clear(&loaded);
    return error;
}

static int set(struct share *share, struct call *call)
{
    g_autoptr(GPtrArray) items = message_list(call->request, "options");
    struct options options = {0};
    int error = options_take_live(&options, items, &call->problem);
    if (!error)
        error = options.text[OPTION_IOCLASS]
                    ? change_with_classes(share, &options, call)
                    : change(share, &options, &(struct loaded_classes){0}, call);
    options_clear(&options);
    return error;
}

static int forget(struct share *share, struct call *call)
{
    g_autofree char *backing = message_text(call->request, "backing");
    if (share->daemon->detached)
        return problem_set(&call->problem, -ENODEV, "the cache is detached; attach it first");
    return remembered_forget(share->daemon->cache, backing ?: "",
                             message_number(call->request, "force"), &call->problem);
}

static int within(enum part part, int (*work)(struct share *, struct call *), struct call *call)
{
    int error = share_enter(call->subject, part, &call->problem);
    if (!error) {
        error = work(call->subject, call);
        share_leave(call->subject, part);
    }
    return error;
}

static int answer_stats(struct call *call)
{
    return within(PART_CORE, give_stats, call);
}

static int answer_set(struct call *call)
{
    return within(PART_CORE, set, call);
}

static int answer_detach(struct call *call)
{
    return within(PART_CORE, verb_detach, call);
}

static int answer_attach(struct call *call)
{
    return within(PART_CORE, verb_attach, call);
}

static int answer_forget(struct call *call)
{
    return within(PART_CORE, forget, call);
}

static int answer_on_files(struct call *call)
{
    return file_verb_run(call->subject, NULL, call);
}

static int answer_guest(struct call *call)
{
    const struct guest_client *client = call->subject;
    return file_verb_run(client->share, client->guest, call);
}

/* clang-format off */
const struct verb DAEMON_VERBS[] = {
    {"hello", answer_hello, false},
    {"join", join_answer, false},
    {"open", answer_open, false},
    {"end", answer_end, false},
    {"reload", answer_reload, false},
    {"wait", answer_wait, true},
    {"stats", answer_stats, true},
    {"set", answer_set, true},
    {"detach", answer_detach, true},
    {"attach", answer_attach, true},
    {"forget", answer_forget, true},
    {"flush", answer_on_files, true},
    {"recover", answer_on_files, true},
    {"status", answer_on_files, true},
    {"warm", answer_on_files, true},
    {"pin", answer_on_files, true},
    {"unpin", answer_on_files, true},
    {"evict", answer_on_files, true},
    {"classify", answer_on_files, true},
    {"refresh", answer_on_files, true},
    {"resolve", answer_on_files, true},
    {0},
};

const struct verb GUEST_VERBS[] = {
    {"status", answer_guest, true},
    {"flush", answer_guest, true},
    {"warm", answer_guest, true},
    {"pin", answer_guest, true},
    {"unpin", answer_guest, true},
    {"evict", answer_guest, true},
    {"classify", answer_guest, true},
    {"refresh", answer_guest, true},
    {"recover", answer_guest, true},
    {"resolve", answer_guest, true},
    {0},
};
/* clang-format on */
