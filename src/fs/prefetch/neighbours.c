/*
 * A window is one round of prefetching: up to WINDOW_NAMES names of a directory, starting after the
 * name that made a program wait, and wrapping around at the end.
 *
 * Credits limit the waste. Each name that is prefetched costs one, and each that a program then
 * uses earns USE_EARNS, so unused guesses stop the prefetching. A miss that asks for a window earns
 * one too, so that prefetching can start again.
 *
 * While guesses are being used, a window starts as soon as a directory is opened, and also lists
 * the subdirectories. A program may open names without listing their directory, so a window lists
 * its own directory if that listing is not cached.
 */
#include "fs/prefetch/neighbours.h"

#include "base/size.h"
#include "cache/engine/engine.h"
#include "cache/engine/request.h"
#include "cache/engine/treatment.h"
#include "cache/lines/lines.h"
#include "cache/names/listing.h"
#include "cache/names/lookup.h"
#include "cache/names/trust.h"
#include "cache/node/node.h"
#include "cache/tree/dirents.h"
#include "cache/tree/node_table.h"
#include "cache/tree/spelling.h"
#include "cache/tree/tree.h"

#define WINDOW_BYTES (4 * MIB)
#define SMALL_DIRECTORY (64 * KIB)
#define SAME_WALK NS_PER_S
enum { WINDOW_NAMES = 256, SMALLEST_WINDOW = 8, WINDOWS_AT_ONCE = 8, WIDTH = 32 };
enum { FIRST_CREDIT = 256, MOST_CREDIT = 1024, USE_EARNS = 3, SLOW_LOOKUPS_OF_A_WALK = 3 };

struct window {
    struct node *directory;
    unsigned kind;   /* WINDOW_OF_STATS or WINDOW_OF_DATA */
    uint64_t cookie; /* of the name to start after; 0 for the directory's start */
    bool descends;   /* whether to list the subdirectories too */
    struct caller caller;
    _Atomic int *credit; /* the balance is FIRST_CREDIT plus this */
    _Atomic uint64_t bytes;
    struct listed_name names[WINDOW_NAMES];
};

static void earn(_Atomic int *credit, int amount)
{
    if (*credit + FIRST_CREDIT < MOST_CREDIT)
        *credit += amount;
}

static bool spend(_Atomic int *credit)
{
    if (*credit + FIRST_CREDIT <= 0)
        return false;
    --*credit;
    return true;
}

static bool is_small_and_uncached(struct node *node, uint64_t *size)
{
    *size = node_size(node);
    return node->type == S_IFREG && *size && *size <= SMALL_FILE && !lines_exist(node);
}

static struct node *fetch_attributes(struct window *window, const char *name)
{
    struct node *child;

    tree_find(window->directory, name, &child);
    if (child && trust_in_name(window->directory, child))
        return child;
    node_unref(g_steal_pointer(&child));
    if (spend(&window->directory->core->guesses.stat_credit) &&
        name_look_up(window->directory, name, &child) == 0)
        child->hints.ahead |= AHEAD_STAT;
    return child;
}

static void fetch_data(struct window *window, struct node *file)
{
    uint64_t size;

    if (window->bytes >= WINDOW_BYTES || !is_small_and_uncached(file, &size) ||
        !file_may_be_fetched_ahead(file) || !spend(window->credit))
        return;
    window->bytes += size;
    file->hints.ahead |= AHEAD_DATA;
    file_read(&(struct read){.node = file, .length = size, .speculative = true});
}

static void fetch_listing(struct node *directory)
{
    struct attr attr;

    node_get_attr(directory, &attr);
    if (attr.size <= SMALL_DIRECTORY && !trust_in_listing(directory) &&
        spend(&directory->core->guesses.stat_credit))
        directory_list(directory);
}

static void fetch_one(void *argument, size_t index)
{
    struct window *window = argument;
    const struct listed_name *listed = &window->names[index];
    struct core *core = window->directory->core;

    if (listed->cookie == window->cookie || core->closing || !backing_reachable(core->backing))
        return;
    struct caller *former = backing_act_as(&window->caller);
    AUTO_NODE child = fetch_attributes(window, listed->name);
    if (child && child->type == S_IFDIR && window->descends)
        fetch_listing(child);
    else if (child && window->kind == WINDOW_OF_DATA)
        fetch_data(window, child);
    backing_act_as(former);
}

static void run_window(void *argument)
{
    g_autofree struct window *window = argument;
    struct node *directory = window->directory;
    struct core *core = directory->core;
    struct listed_name *names = window->names;

    struct caller *former = backing_act_as(&window->caller);
    if (!window->cookie || !(node_flags(directory) & NODE_COMPLETE))
        fetch_listing(directory);
    backing_act_as(former);

    size_t after = tree_list(directory, window->cookie, names, WINDOW_NAMES), count = after;
    if (after < WINDOW_NAMES && window->cookie)
        count += tree_list(directory, 0, names + after, WINDOW_NAMES - after);
    while (count > after && names[count - 1].cookie >= window->cookie)
        count--;
    pool_for_each(core->workers, count, WIDTH, fetch_one, window);
    directory->hints.ahead &= ~window->kind;
    node_unref(directory);
    core->guesses.windows_ahead--;
}

static void start_window(struct node *directory, const char *name, unsigned kind,
                         _Atomic int *credit)
{
    struct core *core = directory->core;

    if (name)
        earn(credit, 1);
    if (!core->cache->started || *credit + FIRST_CREDIT < SMALLEST_WINDOW ||
        core->guesses.windows_ahead >= WINDOWS_AT_ONCE ||
        atomic_fetch_or(&directory->hints.ahead, kind) & kind)
        return;
    struct window *window = g_new(struct window, 1);
    window->directory = node_ref(directory);
    window->kind = kind;
    window->cookie = name ? name_cookie(core->cache, name) : 0;
    window->descends = !name;
    window->credit = credit;
    window->bytes = 0;
    backing_current_caller(&window->caller);
    core->guesses.windows_ahead++;
    pool_submit(core->workers, run_window, window);
}

void prefetch_note_opendir(struct node *directory)
{
    struct core *core = directory->core;
    int64_t now = clock_now();

    directory->hints.walked_at = now;
    directory->hints.slow_lookups = SLOW_LOOKUPS_OF_A_WALK;
    if (core->guesses.read_credit > 0 && now - core->guesses.last_small_read <= SAME_WALK)
        start_window(directory, NULL, WINDOW_OF_DATA, &core->guesses.read_credit);
    else if (core->guesses.stat_credit > 0 && now - core->guesses.last_walked_stat <= SAME_WALK)
        start_window(directory, NULL, WINDOW_OF_STATS, &core->guesses.stat_credit);
}

void prefetch_note_slow_lookup(struct node *directory, const char *name)
{
    int64_t now = clock_now();

    if (now - atomic_exchange(&directory->hints.walked_at, now) > SAME_WALK)
        directory->hints.slow_lookups = 0;
    if (++directory->hints.slow_lookups >= SLOW_LOOKUPS_OF_A_WALK &&
        !(directory->hints.ahead & WINDOW_OF_DATA))
        start_window(directory, name, WINDOW_OF_STATS, &directory->core->guesses.stat_credit);
}

void prefetch_note_quick_lookup(struct node *child)
{
    if (child->hints.ahead & AHEAD_STAT &&
        atomic_fetch_and(&child->hints.ahead, ~AHEAD_STAT) & AHEAD_STAT) {
        earn(&child->core->guesses.stat_credit, USE_EARNS);
        child->core->guesses.last_walked_stat = clock_now();
    }
}

void prefetch_note_read(struct node *node)
{
    struct core *core = node->core;
    bool was_ahead = atomic_fetch_and(&node->hints.ahead, ~AHEAD_DATA) & AHEAD_DATA;
    char name[NAME_MAX + 1];
    uint64_t size;

    if (was_ahead)
        earn(&core->guesses.read_credit, USE_EARNS);
    else if (!is_small_and_uncached(node, &size))
        return;
    int64_t now = clock_now();
    bool in_a_row = now - atomic_exchange(&core->guesses.last_small_read, now) <= SAME_WALK;
    bool is_another = atomic_exchange(&core->guesses.last_small_file, node->id) != node->id;
    if (was_ahead || !in_a_row || !is_another || !file_may_be_fetched_ahead(node))
        return;
    AUTO_NODE directory = tree_parent(node, name);
    if (directory)
        start_window(directory, name, WINDOW_OF_DATA, &core->guesses.read_credit);
}
