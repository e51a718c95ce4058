#include "fs/control/warm.h"

#include <errno.h>
#include <fcntl.h>

#include "base/size.h"
#include "cache/cache.h"
#include "cache/class/classify.h"
#include "cache/class/partitions.h"
#include "cache/common/observer.h"
#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/garbage/reaper.h"
#include "cache/lines/coverage.h"
#include "cache/names/file_open.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"
#include "cache/tree/tree_lock.h"
#include "fs/control/marks.h"
#include "fs/control/request.h"
#include "fs/control/walk.h"

enum { CHUNKS_AT_ONCE = 4 };

struct warming {
    const struct observer *observer;
    uint64_t line_size;
    _Atomic uint64_t total, lines_wanted, lines_not_pinned; /* bytes */
    pthread_mutex_t lock;                                   /* guards the rest, and the observer */
    uint64_t done;
    unsigned failures;
};

static bool note_failure(void *argument, const char *path, int error)
{
    struct warming *warming = argument;

    pthread_mutex_lock(&warming->lock);
    warming->failures++;
    observer_failure(warming->observer, path, "%s",
                     error == -EHOSTDOWN ? "the backing is unreachable" : g_strerror(-error));
    pthread_mutex_unlock(&warming->lock);
    return true;
}

static bool ignore_failure(G_GNUC_UNUSED void *argument, G_GNUC_UNUSED const char *path,
                           G_GNUC_UNUSED int error)
{
    return true;
}

static int advance(struct warming *warming, uint64_t bytes)
{
    pthread_mutex_lock(&warming->lock);
    warming->done += bytes;
    bool go_on =
        observer_progress(warming->observer, MIN(warming->done, warming->total), warming->total);
    pthread_mutex_unlock(&warming->lock);
    return go_on ? 0 : -ECANCELED;
}

static int measure(struct node *node, void *argument)
{
    struct warming *warming = argument;

    if (node->type != S_IFREG)
        return advance(warming, 0);
    uint64_t size = node_size(node);
    uint64_t lines = round_up(size, warming->line_size);
    uint64_t pinned =
        class_of(node, size).has_pin ? round_up(lines_cached_bytes(node), warming->line_size) : 0;
    warming->total += size;
    warming->lines_wanted += lines;
    warming->lines_not_pinned += lines - MIN(pinned, lines);
    return 0;
}

struct fetch {
    struct warming *warming;
    struct node *node;
    uint64_t size;
    struct caller caller;
    _Atomic int error;
};

static void fetch_chunk(void *argument, size_t index)
{
    struct fetch *fetch = argument;
    uint64_t offset = index * MAX_REQUEST, length = MIN(MAX_REQUEST, fetch->size - offset);

    if (fetch->error)
        return;
    struct caller *former = backing_act_as(&fetch->caller);
    int error = file_read(&(struct read){.node = fetch->node, .offset = offset, .length = length})
                    ?: advance(fetch->warming, length);
    backing_act_as(former);
    if (error)
        fetch->error = error;
}

static int fetch_file(struct node *node, void *argument)
{
    struct fetch fetch = {.warming = argument, .node = node};

    if (node->type != S_IFREG)
        return 0;
    fetch.size = node_size(node);
    backing_current_caller(&fetch.caller);
    descriptors_begin_open(node, false);
    descriptors_end_open(node);
    pool_for_each(node->core->workers, round_up(fetch.size, MAX_REQUEST) / MAX_REQUEST,
                  CHUNKS_AT_ONCE, fetch_chunk, &fetch);
    file_close(node, O_RDONLY);
    return fetch.error;
}

static int check_room(const struct warming *warming, const struct cache_usage *usage, bool pins,
                      struct problem *problem)
{
    uint64_t pinned = usage->partitions[PARTITION_PINNED].occupancy;
    uint64_t limit = usage->size / 100 * PINNED_PERCENT;

    if (usage->detached || usage->failed)
        return problem_set(problem, -ENODEV,
                           "the cache is not in use; `xcachectl attach` takes it back");
    if (pins && pinned + warming->lines_not_pinned > limit)
        return problem_set(
            problem, -ENOSPC,
            "cannot pin %s more: %s are pinned, and pins may take %s of the %s cache; unpin "
            "something, or raise size",
            size_format(warming->lines_not_pinned).text, size_format(pinned).text,
            size_format(limit).text, size_format(usage->size).text);
    if (warming->lines_wanted > usage->size)
        return problem_set(problem, -ENOSPC,
                           "%s do not fit in the %s cache; warm less, or raise size",
                           size_format(warming->lines_wanted).text, size_format(usage->size).text);
    return 0;
}

static int warm(const struct control_request *request, bool pins)
{
    struct problem *problem = request->problem;
    g_autofree struct cache_usage *usage = g_new(struct cache_usage, 1);
    struct warming warming = {.observer = request->observer, .lock = PTHREAD_MUTEX_INITIALIZER};
    struct walk walk = {directory_list, name_look_up, measure,
                        ignore_failure, &warming,     request->guest};
    AUTO_NODE top = NULL;

    int error = pins ? request_find_to_change(request, &top) : request_find(request, &top);
    if (error)
        return error;
    warming.line_size = request->core->cache->line_sectors * SECTOR;
    if (!control_walk(top, &walk))
        return problem_set(problem, -ECANCELED, "cancelled");
    /* The walk may have found that pinned folders are gone. Free their lines before counting. */
    while (pins && reap(request->core->cache))
        continue;
    cache_get_usage(request->core->cache, usage);
    error = check_room(&warming, usage, pins, problem);
    if (error || (pins && (error = control_set_pin_mark(top, problem))))
        return error;

    walk.visit = fetch_file;
    walk.fail = note_failure;
    if (!control_walk(top, &walk))
        return problem_set(problem, -ECANCELED, "cancelled");
    if (warming.failures)
        return problem_set(problem, -EIO, "%u files or folders could not be fetched",
                           warming.failures);
    if (pins && !tree_flush(request->core->cache))
        return problem_set(problem, -ENOSPC,
                           "cannot save the names of what was pinned: the cache's drive is full or "
                           "takes no writes; make room, and pin it again");
    return 0;
}

int control_warm(const struct control_request *request)
{
    return warm(request, false);
}

int control_pin(const struct control_request *request)
{
    return warm(request, true);
}
