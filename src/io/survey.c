#include "io/survey.h"

#include <pthread.h>
#include <string.h>
#include <sys/sysmacros.h>

#include "base/clock.h"
#include "base/text.h"
#include "io/letter_case.h"

enum {
    FUSE_ROOT_INODE = 1,
    MOST_SIGHTINGS = 4096,
    EAGER_CASE_PROBES = 8, /* after this many probes, only one name in CASE_PROBE_GAP is probed */
    CASE_PROBE_GAP = 256,
};

struct part {
    int mount_id;
    uint64_t device;
    char *type;
    char *path;  /* where it shows, from the backing's root */
    char *shows; /* which folder of its filesystem shows there */
    struct kind kind;
    unsigned case_chances;
};

/* struct traits in one word, which can be read without a lock. */
union packed_traits {
    uint64_t word;
    struct {
        uint32_t time_step;
        unsigned name_case : 2, inode_numbers : 2, hard_links : 2;
        bool birth_times : 1, ctimes : 1, folder_times : 1, late_mtimes : 1, stale_stats : 1,
            keeps_open_names : 1, small_files : 1;
    };
};

#define COPY_OF_TRAITS(from)                                                        \
    .time_step = (from).time_step, .name_case = (from).name_case,                   \
    .inode_numbers = (from).inode_numbers, .hard_links = (from).hard_links,         \
    .birth_times = (from).birth_times, .ctimes = (from).ctimes,                     \
    .folder_times = (from).folder_times, .late_mtimes = (from).late_mtimes,         \
    .stale_stats = (from).stale_stats, .keeps_open_names = (from).keeps_open_names, \
    .small_files = (from).small_files

struct survey {
    _Atomic uint64_t published;

    pthread_mutex_t lock;
    char *path;            /* of the root, absolute */
    GPtrArray *parts;      /* the root's first; none before survey_start() */
    bool shows_twice;      /* a bind mount gives some files two paths */
    GHashTable *sightings; /* the pairs of mount and device that stats have shown */
};

static void part_free(void *argument)
{
    struct part *part = argument;

    g_free(part->type);
    g_free(part->path);
    g_free(part->shows);
    g_free(part);
}

static void publish(struct survey *survey, struct traits traits)
{
    survey->published = (union packed_traits){COPY_OF_TRAITS(traits)}.word;
}

struct traits survey_traits(struct survey *survey)
{
    union packed_traits packed = {.word = survey->published};
    return (struct traits){COPY_OF_TRAITS(packed)};
}

struct survey *survey_new(void)
{
    struct survey *survey = g_new(struct survey, 1);
    *survey = (struct survey){.lock = PTHREAD_MUTEX_INITIALIZER,
                              .parts = g_ptr_array_new_with_free_func(part_free),
                              .sightings =
                                  g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, NULL)};
    publish(survey, UNKNOWN_TRAITS);
    return survey;
}

void survey_free(struct survey *survey)
{
    g_hash_table_unref(survey->sightings);
    g_ptr_array_unref(survey->parts);
    pthread_mutex_destroy(&survey->lock);
    g_free(survey->path);
    g_free(survey);
}

void survey_recall(struct survey *survey, const struct traits *traits)
{
    publish(survey, *traits);
}

/* ---- The weakest of all parts ---- */

/* 0 is an unknown time step, which may be coarser than any known step below one second. */
static uint32_t coarser_step(uint32_t one, uint32_t other)
{
    uint32_t step = MAX(one, other);
    return (one && other) || step >= NS_PER_S ? step : 0;
}

static struct traits weaker_of(struct traits one, struct traits other)
{
    return (struct traits){
        .name_case = one.name_case == other.name_case ? one.name_case : CASE_UNKNOWN,
        .inode_numbers = MIN(one.inode_numbers, other.inode_numbers),
        .hard_links = MIN(one.hard_links, other.hard_links),
        .birth_times = one.birth_times && other.birth_times,
        .ctimes = one.ctimes || other.ctimes,
        .folder_times = one.folder_times && other.folder_times,
        .time_step = coarser_step(one.time_step, other.time_step),
        .late_mtimes = one.late_mtimes || other.late_mtimes,
        .stale_stats = one.stale_stats || other.stale_stats,
        .keeps_open_names = one.keeps_open_names || other.keeps_open_names,
        .small_files = one.small_files || other.small_files,
    };
}

static struct part *part_at(const struct survey *survey, unsigned index)
{
    return survey->parts->pdata[index];
}

static void publish_weakest(struct survey *survey)
{
    struct traits traits = part_at(survey, 0)->kind.traits;

    for (unsigned index = 1; index < survey->parts->len; index++)
        traits = weaker_of(traits, part_at(survey, index)->kind.traits);
    if (survey->shows_twice)
        traits.hard_links = LINKS_UNCOUNTED;
    publish(survey, traits);
}

/* ---- The mount table ---- */

/* Whether `outer` shows the files of `inner` too, at another path. */
static bool repeats(const struct part *outer, const struct part *inner)
{
    const char *below = outer->device == inner->device && outer->shows && inner->shows
                            ? path_below(inner->shows, outer->shows)
                            : NULL;
    g_autofree char *path = below ? path_join(outer->path, below) : NULL;
    return path && !g_str_equal(path, inner->path);
}

static bool any_part_repeats(const struct survey *survey)
{
    for (unsigned outer = 0; outer < survey->parts->len; outer++)
        for (unsigned inner = 0; inner < survey->parts->len; inner++)
            if (repeats(part_at(survey, outer), part_at(survey, inner)))
                return true;
    return false;
}

/* A mount that is among the `former` parts keeps what has been learnt about it. */
static struct part *nested_part(const struct mounted *mount, const char *path,
                                const GPtrArray *former)
{
    struct part *part = g_new(struct part, 1);
    *part = (struct part){.mount_id = mount->id,
                          .device = mount->device,
                          .type = g_strdup(mount->type),
                          .path = g_strdup(path),
                          .shows = g_strdup(mount->root + 1),
                          .kind = kind_of(mount, NULL)};
    for (unsigned index = 0; index < former->len; index++) {
        const struct part *known = former->pdata[index];
        if (known->mount_id == part->mount_id && known->device == part->device &&
            g_str_equal(known->type, part->type) && g_str_equal(known->path, part->path))
            part->kind = known->kind;
    }
    return part;
}

/* What is mounted on the root itself, as xcachefs may be, does not show through its descriptor. */
static void read_nested_parts(struct survey *survey, const GPtrArray *mounts)
{
    g_autoptr(GPtrArray) former = survey->parts;
    struct part *root = g_ptr_array_steal_index(former, 0);
    g_autoptr(GPtrArray) nested = mounts_below(mounts, root->mount_id, survey->path);

    survey->parts = g_ptr_array_new_with_free_func(part_free);
    g_ptr_array_add(survey->parts, root);
    for (unsigned index = 0; index < nested->len; index++) {
        const struct mounted *mount = nested->pdata[index];
        const char *path = path_below(mount->target + 1, survey->path + 1);
        if (!g_str_equal(mount->type, "autofs")) /* which holds only mountpoints */
            g_ptr_array_add(survey->parts, nested_part(mount, path, former));
    }
    survey->shows_twice = any_part_repeats(survey);
}

static struct part *root_part(const GPtrArray *mounts, const char *path,
                              const struct root_survey *root)
{
    const struct mounted *mount = mounts_find_id(mounts, root->mount_id);
    const char *below = mount ? path_below(path + 1, mount->target + 1) : NULL;
    struct part *part = g_new(struct part, 1);

    *part = (struct part){.mount_id = root->mount_id,
                          .device = mount ? mount->device : 0,
                          .path = g_strdup(""),
                          .shows = below ? path_join(mount->root + 1, below) : NULL,
                          .kind = root->kind};
    return part;
}

static void note_varying_case(struct kind *kind)
{
    kind->traits.name_case = CASE_UNKNOWN;
    kind->doubts = (kind->doubts & ~(unsigned)MAY_FOLD_FOLDERS) | CASE_VARIES_BY_FOLDER;
}

/* Carries over what an earlier mount had found. Not the case of an empty backing: no cached name
 * depends on that, and the first new name will show it. */
static void keep_earlier_findings(struct kind *kind, struct traits earlier, bool is_empty)
{
    /* If all parts are local disks, an unknown case means that some folder had its own casefold
     * flag. That folder may now be served from the cache, without the stat that would show it. */
    if (kind->doubts & MAY_FOLD_FOLDERS && !earlier.name_case &&
        earlier.inode_numbers == INODES_UNIQUE)
        note_varying_case(kind);
    if (!kind->traits.name_case && !is_empty && !(kind->doubts & CASE_VARIES_BY_FOLDER))
        kind->traits.name_case = earlier.name_case;
    if (kind->doubts & MAY_COUNT_LINKS && earlier.hard_links == LINKS_COUNTED)
        kind->traits.hard_links = LINKS_COUNTED;
}

void survey_start(struct survey *survey, const char *path, const struct root_survey *root)
{
    g_autoptr(GPtrArray) mounts = mounts_read();
    struct part *part = root_part(mounts, path, root);

    pthread_mutex_lock(&survey->lock);
    keep_earlier_findings(&part->kind, survey_traits(survey), root->is_empty);
    g_free(survey->path);
    survey->path = g_strdup(path);
    if (survey->parts->len)
        g_ptr_array_remove_index(survey->parts, 0);
    g_ptr_array_insert(survey->parts, 0, part);
    g_hash_table_remove_all(survey->sightings);
    read_nested_parts(survey, mounts);
    publish_weakest(survey);
    pthread_mutex_unlock(&survey->lock);
}

/* ---- Evidence ---- */

static void settle(struct kind *kind, enum doubt doubt)
{
    kind->doubts &= ~(unsigned)doubt;
}

static void note_counted_links(struct kind *kind)
{
    if (kind->doubts & MAY_COUNT_LINKS)
        kind->traits.hard_links = LINKS_COUNTED;
    settle(kind, MAY_COUNT_LINKS);
}

static void note_inode_size(struct kind *kind, const struct statx *status)
{
    if (kind->doubts & MAY_HAVE_SMALL_INODES && !(status->stx_mask & STATX_BTIME)) {
        kind->traits.birth_times = false;
        kind->traits.time_step = NS_PER_S;
    }
    settle(kind, MAY_HAVE_SMALL_INODES);
}

void kind_note_top(struct kind *kind, const struct statx *top, const struct statx *folder)
{
    if (kind->doubts & MAY_HAVE_OWN_INODES && top && top->stx_ino != FUSE_ROOT_INODE)
        kind->traits.inode_numbers = INODES_MAY_REPEAT;
    settle(kind, MAY_HAVE_OWN_INODES);
    if (kind->traits.inode_numbers != INODES_MEANINGLESS && folder->stx_nlink >= 2)
        note_counted_links(kind);
    note_inode_size(kind, folder);
}

static void note_stat_in_part(struct part *part, const struct statx *status, bool from_server)
{
    bool is_top = status->stx_attributes & STATX_ATTR_MOUNT_ROOT && part->shows && !part->shows[0];

    if (from_server && is_top)
        kind_note_top(&part->kind, status, status);
    if (from_server && !S_ISDIR(status->stx_mode) && status->stx_nlink >= 2)
        note_counted_links(&part->kind);
    note_inode_size(&part->kind, status);
}

/* Whether no stat has shown this pair of mount id and device yet. A bind mount has only a new id. A
 * subvolume, or any mount on a kernel before 5.8, shows only a new device. */
static bool is_first_sighting(struct survey *survey, const struct statx *status, uint64_t device)
{
    uint64_t pair = status->stx_mnt_id << 32 ^ device;

    if (g_hash_table_contains(survey->sightings, &pair))
        return false;
    if (g_hash_table_size(survey->sightings) == MOST_SIGHTINGS)
        g_hash_table_remove_all(survey->sightings);
    return g_hash_table_add(survey->sightings, g_memdup2(&pair, sizeof pair));
}

static uint64_t device_of(const struct statx *status)
{
    return makedev(status->stx_dev_major, status->stx_dev_minor);
}

static void check_inode_numbers(struct survey *survey, struct part *part)
{
    if (!(part->kind.doubts & MAY_DROP_INODE_NUMBERS) || !part->kind.traits.inode_numbers)
        return;
    g_autoptr(GPtrArray) mounts = mounts_read();
    const struct mounted *mount = mounts_find_id(mounts, part->mount_id);
    if (mount && !kind_of(mount, NULL).traits.inode_numbers) {
        part->kind.traits.inode_numbers = INODES_MEANINGLESS;
        publish_weakest(survey);
    }
}

void survey_check_inode_numbers(struct survey *survey)
{
    pthread_mutex_lock(&survey->lock);
    for (unsigned index = 0; index < survey->parts->len; index++)
        check_inode_numbers(survey, part_at(survey, index));
    pthread_mutex_unlock(&survey->lock);
}

bool survey_note_stat(struct survey *survey, const struct statx *status, bool from_server)
{
    uint64_t device = device_of(status);
    bool may_fold = false;

    pthread_mutex_lock(&survey->lock);
    bool is_news = is_first_sighting(survey, status, device);
    if (is_news) {
        g_autoptr(GPtrArray) mounts = mounts_read();
        read_nested_parts(survey, mounts);
    }
    for (unsigned index = 0; index < survey->parts->len; index++) {
        struct part *part = part_at(survey, index);
        unsigned doubts = part->kind.doubts;
        if (part->device != device)
            continue;
        note_stat_in_part(part, status, from_server);
        /* The names of a file with hard links are about to be matched by inode number. */
        if (!S_ISDIR(status->stx_mode) && status->stx_nlink >= 2)
            check_inode_numbers(survey, part);
        may_fold |= doubts & MAY_FOLD_FOLDERS;
        is_news |= part->kind.doubts != doubts;
    }
    if (is_news)
        publish_weakest(survey);
    pthread_mutex_unlock(&survey->lock);
    return may_fold && S_ISDIR(status->stx_mode);
}

/* ---- Case ---- */

void survey_note_folder_case(struct survey *survey, const struct statx *status,
                             enum name_case name_case)
{
    pthread_mutex_lock(&survey->lock);
    for (unsigned index = 0; index < survey->parts->len; index++) {
        struct part *part = part_at(survey, index);
        if (part->device == device_of(status) && part->kind.traits.name_case != name_case) {
            note_varying_case(&part->kind);
            publish_weakest(survey);
        }
    }
    pthread_mutex_unlock(&survey->lock);
}

/* The part whose folder lists `path`. A mountpoint's name belongs to the part around it. */
static struct part *part_that_lists(const struct survey *survey, const char *path)
{
    struct part *found = NULL;

    for (unsigned index = 0; index < survey->parts->len; index++) {
        struct part *part = part_at(survey, index);
        const char *below = path_below(path, part->path);
        if (below && below[0] && (!found || strlen(part->path) >= strlen(found->path)))
            found = part;
    }
    return found;
}

/* Whether parts or folders differ in case, so that no further probe can settle it for the backing.
 */
static bool case_is_mixed(const struct survey *survey)
{
    bool counts = false, ignored = false;

    for (unsigned index = 0; index < survey->parts->len; index++) {
        const struct kind *kind = &part_at(survey, index)->kind;
        if (kind->doubts & CASE_VARIES_BY_FOLDER)
            return true;
        counts |= kind->traits.name_case == CASE_COUNTS;
        ignored |= kind->traits.name_case == CASE_IGNORED;
    }
    return counts && ignored;
}

bool survey_wants_case(struct survey *survey, const char *path, unsigned *doubts)
{
    const char *slash = strrchr(path, '/');

    pthread_mutex_lock(&survey->lock);
    struct part *part = part_that_lists(survey, path);
    bool wanted = part && part->kind.traits.name_case == CASE_UNKNOWN &&
                  case_shows_in(slash ? slash + 1 : path, part->kind.doubts) &&
                  !case_is_mixed(survey);
    if (wanted) {
        *doubts = part->kind.doubts;
        unsigned chance = part->case_chances++;
        wanted = chance < EAGER_CASE_PROBES || chance % CASE_PROBE_GAP == 0;
    }
    pthread_mutex_unlock(&survey->lock);
    return wanted;
}

void survey_note_case(struct survey *survey, const char *path, enum name_case name_case)
{
    pthread_mutex_lock(&survey->lock);
    struct part *part = part_that_lists(survey, path);
    if (part && part->kind.traits.name_case == CASE_UNKNOWN) {
        part->kind.traits.name_case = name_case;
        publish_weakest(survey);
    }
    pthread_mutex_unlock(&survey->lock);
}
