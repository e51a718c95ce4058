#include "twin.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>

#include "base/text.h"
#include "cache/admin/invariants.h"
#include "cache/cleaning/flush_tree.h"
#include "cache/core.h"
#include "cache/names/freshen.h"
#include "cache/names/lookup.h"
#include "cache/node/node.h"
#include "cache/tree/node_table.h"

uint32_t twin_random(struct twin *twin, uint32_t limit)
{
    return g_rand_int(twin->random) % limit;
}

void twin_init(struct twin *twin, uint32_t seed, unsigned quirks)
{
    struct problem problem;

    *twin = (struct twin){.quirks = quirks_for_seed(quirks, seed),
                          .random = g_rand_new_with_seed(seed)};
    g_autofree char *names = quirks_format(twin->quirks);
    twin->title = g_strdup_printf("seed %" PRIu32 ", quirks %s", seed, names);
    twin_trace("%s", twin->title);
    host_init(&twin->host, seed, SECTOR << twin_random(twin, 5));
    if (twin_random(twin, 3) == 0)
        twin->host.slot_limit = 8 + twin_random(twin, 32);
    scene_set(BACKING, twin->quirks, seed);
    scene_set(BARE, twin->quirks, seed);
    twin->bare = backing_new(BARE, &DEFAULT_CORE_SETTINGS, NULL, NULL);
    g_assert_cmpint(backing_connect(twin->bare, NULL, &problem), ==, 0);
    g_assert_cmpint(host_format_small(&twin->host), ==, 0);
}

void pair_close(struct pair *pair)
{
    if (pair->node)
        host_close(pair->node, pair->flags);
    backing_file_unref(pair->file);
    *pair = (struct pair){0};
}

static void close_pairs(struct twin *twin)
{
    for (int index = 0; index < TWIN_HANDLES; index++)
        pair_close(&twin->pairs[index]);
}

void twin_destroy(struct twin *twin)
{
    sim_kill();
    close_pairs(twin);
    backing_free(twin->bare);
    host_destroy(&twin->host);
    g_rand_free(twin->random);
    g_free(twin->title);
    g_free(twin->fault);
}

void twin_fail(struct twin *twin, const char *format, ...)
{
    va_list arguments;

    if (twin->fault)
        return;
    va_start(arguments, format);
    twin->fault = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    twin_trace("FAULT: %s", twin->fault);
}

static char *describe_result(int64_t result)
{
    return result < 0 ? g_strdup(g_strerror((int)-result)) : g_strdup_printf("%" PRId64, result);
}

bool twin_agrees(struct twin *twin, int64_t mounted, int64_t bare)
{
    g_autofree char *ours = describe_result(mounted), *theirs = describe_result(bare);

    if (mounted != bare)
        twin_fail(twin, "the mount gives '%s' in place of '%s'", ours, theirs);
    else if (bare < 0)
        twin_trace("  %s", theirs);
    return mounted == bare && bare >= 0;
}

void twin_mount(struct twin *twin)
{
    struct core_settings *settings = &twin->host.settings;
    bool remounts_backing = twin_random(twin, 2);

    settings->mode = twin_random(twin, 2) ? MODE_WB : twin_random(twin, MODE_COUNT);
    settings->coherence = twin_random(twin, COHERENCE_EXCLUSIVE + 1);
    settings->ttl = twin_random(twin, 2) ? 0 : 3600 * NS_PER_S;
    twin_trace("mount %s, %s, ttl %" PRId64 "%s", MODE_NAMES[settings->mode],
               COHERENCE_NAMES[settings->coherence], settings->ttl / NS_PER_S,
               remounts_backing ? ", after a remount of the backing" : "");
    if (remounts_backing) {
        sim_remount(BACKING);
        sim_remount(BARE);
    }
    twin_agrees(twin, host_mount(&twin->host), 0);
}

void twin_unmount(struct twin *twin)
{
    twin_trace("unmount");
    close_pairs(twin);
    twin_agrees(twin, host_unmount(&twin->host), 0);
}

struct walk {
    GPtrArray *paths;
    const char *folder;
};

static void add_path(void *argument, const char *name, G_GNUC_UNUSED mode_t type)
{
    const struct walk *walk = argument;
    g_ptr_array_add(walk->paths, path_join(walk->folder, name));
}

GPtrArray *twin_paths(void)
{
    GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
    struct backing *outsider = sim_outsider(BARE);

    g_ptr_array_add(paths, g_strdup(""));
    for (guint index = 0; index < paths->len; index++) {
        struct walk walk = {paths, paths->pdata[index]};
        (void)backing_list(outsider, walk.folder, add_path, &walk); /* most are no folders */
    }
    backing_free(outsider);
    return paths;
}

/* Free of what the backing's client makes up. */
static struct attr true_attributes(const char *backing, struct place place)
{
    struct backing *outsider = sim_outsider(backing);
    struct attr attr = {0};

    (void)backing_stat(outsider, place, &attr);
    backing_free(outsider);
    return attr;
}

/* Each side has its own clock, so only an mtime that a program has set can be compared. */
static bool has_same_mtime(const struct twin *twin, const struct attr *ours,
                           const struct attr *bare)
{
    bool was_set = MIN(ours->mtime.seconds, bare->mtime.seconds) < SIM_FIRST_SECOND;
    return !was_set || twin->quirks & QUIRK_LATE_MTIMES || instant_equal(ours->mtime, bare->mtime);
}

static void compare_attr(struct twin *twin, const char *where, const struct attr *ours,
                         struct place place, bool counts_links)
{
    struct attr bare = true_attributes(BARE, place);
    const char *name = place.path ?: "an open file";

    if (ours->mode != bare.mode)
        twin_fail(twin, "'%s' has mode %o %s, not %o", name, ours->mode, where, bare.mode);
    if (S_ISREG(bare.mode) && ours->size != bare.size)
        twin_fail(twin, "'%s' has %" PRIu64 " bytes %s, not %" PRIu64, name, ours->size, where,
                  bare.size);
    if (S_ISREG(bare.mode) && counts_links && ours->nlink != bare.nlink)
        twin_fail(twin, "'%s' has %u links %s, not %u", name, ours->nlink, where, bare.nlink);
    if (!has_same_mtime(twin, ours, &bare))
        twin_fail(twin, "'%s' has mtime %" PRId64 ".%09u %s, not %" PRId64 ".%09u", name,
                  ours->mtime.seconds, ours->mtime.nanoseconds, where, bare.mtime.seconds,
                  bare.mtime.nanoseconds);
}

void twin_compare_attributes(struct twin *twin, struct node *node, struct place place)
{
    struct attr attr;

    if (!twin_agrees(twin, node_freshen(node), 0))
        return;
    node_get_attr(node, &attr);
    compare_attr(twin, "in the mount", &attr, place, !(twin->quirks & QUIRK_NUMBERS_NAMES));
}

void twin_compare_listing(struct twin *twin, const char *path)
{
    g_autofree char *shown = NULL, *bare = NULL;

    if (twin_agrees(twin, host_list(&twin->host, path, &shown),
                    list_on_backing(BARE, path, &bare)) &&
        !g_str_equal(shown, bare))
        twin_fail(twin, "'%s' lists '%s', not '%s'", path, shown, bare);
}

static void compare_contents(struct twin *twin, const char *path, GBytes *bare)
{
    g_autoptr(GBytes) shown = NULL;
    struct node *node;

    if (!twin_agrees(twin, host_open(&twin->host, path, O_RDONLY, &node), 0))
        return;
    if (twin_agrees(twin, host_read_all(node, &shown), 0) && !g_bytes_equal(shown, bare))
        twin_fail(twin, "'%s' has other contents in the mount", path);
    host_close(node, O_RDONLY);
}

/* `identities` has a number for each of the paths. Those with one number must be one file. */
static void compare_identities(struct twin *twin, const char *where, const GPtrArray *paths,
                               const uint64_t *identities)
{
    for (guint one = 0; one < paths->len; one++) {
        for (guint other = 0; other < one; other++) {
            const char *a = paths->pdata[one], *b = paths->pdata[other];
            bool same = identities[one] == identities[other];
            if (same != (sim_serial(BARE, a) == sim_serial(BARE, b)))
                twin_fail(twin, "'%s' and '%s' are %s %s", a, b, same ? "one file" : "two files",
                          where);
        }
    }
}

void twin_compare_mount(struct twin *twin)
{
    g_autoptr(GPtrArray) paths = twin_paths();
    g_autofree uint64_t *ids = g_new0(uint64_t, paths->len);

    twin_trace("compare the mount");
    for (guint index = 0; index < paths->len && !twin->fault; index++) {
        const char *path = paths->pdata[index];
        g_autoptr(GBytes) contents = sim_get(BARE, path);
        AUTO_NODE node = NULL;
        twin_trace("  '%s'", path);
        if (contents)
            compare_contents(twin, path, contents);
        else
            twin_compare_listing(twin, path);
        if (!twin_agrees(twin, path_look_up(twin->host.core, path, &node), 0))
            return;
        twin_compare_attributes(twin, node, (struct place){.path = path});
        ids[index] = node->id;
    }
    compare_identities(twin, "in the mount", paths, ids);
    const char *fault = cache_check(twin->host.cache);
    if (fault)
        twin_fail(twin, "%s", fault);
}

static void compare_stored(struct twin *twin, const char *path)
{
    g_autoptr(GBytes) contents = sim_get(BACKING, path);
    g_autoptr(GBytes) bare = sim_get(BARE, path);
    g_autofree char *listing = NULL, *bare_listing = NULL;
    struct place place = {.path = path};
    struct attr attr = true_attributes(BACKING, place);

    compare_attr(twin, "on the backing", &attr, place, true);
    if (bare && (!contents || !g_bytes_equal(contents, bare)))
        twin_fail(twin, "'%s' has other contents on the backing", path);
    if (list_on_backing(BACKING, path, &listing) != list_on_backing(BARE, path, &bare_listing) ||
        !g_str_equal(listing, bare_listing))
        twin_fail(twin, "'%s' has '%s' on the backing, not '%s'", path, listing, bare_listing);
}

void twin_compare_backings(struct twin *twin)
{
    g_autoptr(GPtrArray) paths = twin_paths();
    g_autofree uint64_t *serials = g_new(uint64_t, paths->len);
    struct core_usage usage;

    twin_trace("flush");
    int error = core_flush(twin->host.core, "", NULL);
    core_get_usage(twin->host.core, &usage);
    if (usage.conflicts)
        twin_fail(twin, "a file is in conflict, though nobody else wrote");
    twin_agrees(twin, error, 0);
    for (guint index = 0; index < paths->len; index++) {
        compare_stored(twin, paths->pdata[index]);
        serials[index] = sim_serial(BACKING, paths->pdata[index]);
    }
    compare_identities(twin, "on the backing", paths, serials);
}
