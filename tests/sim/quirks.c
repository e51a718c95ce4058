/* The names of the quirks, and the traits that follow from them. */
#include "access.h"
#include "base/checksum.h"

enum { MIXED_ONE_IN = 4 };

const struct named_quirks NAMED_QUIRKS[] = {
    {"ignores_case", QUIRK_IGNORES_CASE},
    {"keeps_spelling", QUIRK_KEEPS_SPELLING},
    {"case_told_late", QUIRK_CASE_TOLD_LATE},
    {"case_untold", QUIRK_CASE_UNTOLD},
    {"numbers_names", QUIRK_NUMBERS_NAMES},
    {"stale_stats", QUIRK_STALE_STATS | QUIRK_NUMBERS_NAMES},
    {"no_links", QUIRK_NO_LINKS},
    {"forgets_ctimes", QUIRK_FORGETS_CTIMES},
    {"no_ctimes", QUIRK_NO_CTIMES},
    {"coarse_times", QUIRK_COARSE_TIMES},
    {"birth_times", QUIRK_BIRTH_TIMES},
    {"moving_births", QUIRK_MOVING_BIRTHS},
    {"mtime_at_close", QUIRK_MTIME_AT_CLOSE | QUIRK_NO_LINKS},
    {"mtime_after_close", QUIRK_MTIME_AFTER_CLOSE},
    {"still_folders", QUIRK_STILL_FOLDERS},
    {"keeps_open_names", QUIRK_KEEPS_OPEN_NAMES},
    {"local_snapshots", QUIRK_LOCAL_SNAPSHOTS},
    {"served_snapshots", QUIRK_SERVED_SNAPSHOTS},
    [QUIRK_COUNT] = {"none", 0},
    {"sshfs", QUIRK_CASE_TOLD_LATE | QUIRK_NUMBERS_NAMES | QUIRK_STALE_STATS | QUIRK_NO_CTIMES |
                  QUIRK_COARSE_TIMES},
    {"samba", QUIRK_IGNORES_CASE | QUIRK_CASE_TOLD_LATE | QUIRK_MOVING_BIRTHS |
                  QUIRK_MTIME_AFTER_CLOSE | QUIRK_KEEPS_OPEN_NAMES | QUIRK_SERVED_SNAPSHOTS},
    {"fat", QUIRK_IGNORES_CASE | QUIRK_KEEPS_SPELLING | QUIRK_NUMBERS_NAMES | QUIRK_NO_LINKS |
                QUIRK_FORGETS_CTIMES | QUIRK_COARSE_TIMES},
    {"rclone", QUIRK_CASE_TOLD_LATE | QUIRK_NUMBERS_NAMES | QUIRK_NO_LINKS | QUIRK_NO_CTIMES |
                   QUIRK_MTIME_AT_CLOSE | QUIRK_STILL_FOLDERS},
    {"btrfs", QUIRK_BIRTH_TIMES | QUIRK_LOCAL_SNAPSHOTS},
    {"casefold", QUIRK_IGNORES_CASE | QUIRK_CASE_UNTOLD | QUIRK_BIRTH_TIMES},
    {NULL, 0},
};

static unsigned quirks_named(const char *name)
{
    for (const struct named_quirks *each = NAMED_QUIRKS; each->name; each++)
        if (g_str_equal(each->name, name))
            return each->quirks;
    g_error("no quirk is called '%s'; tests/sim/quirks.c has their names", name);
}

unsigned quirks_parse(const char *text)
{
    g_auto(GStrv) names = g_strsplit(text, ",", 0);
    unsigned quirks = 0;

    for (char **name = names; *name; name++)
        quirks |= quirks_named(*name);
    return quirks;
}

char *quirks_format(unsigned quirks)
{
    GString *text = g_string_new(quirks ? "" : "none");

    for (unsigned index = 0; index < QUIRK_COUNT; index++)
        if (quirks & 1U << index)
            g_string_append_printf(text, "%s%s", text->len ? "," : "", NAMED_QUIRKS[index].name);
    return g_string_free(text, false);
}

unsigned quirks_mix(uint32_t seed)
{
    unsigned quirks = 0;

    for (unsigned index = 0; index < QUIRK_COUNT; index++)
        if (scramble((uint64_t)seed * QUIRK_COUNT + index) % MIXED_ONE_IN == 0)
            quirks |= NAMED_QUIRKS[index].quirks;
    /* No known client keeps from its own stats an mtime that its own close has moved. */
    return quirks & QUIRK_STALE_STATS ? quirks & ~QUIRK_LATE_MTIMES : quirks;
}

void sim_set_quirks(const char *backing, unsigned quirks)
{
    MACHINE_LOCKED();
    struct volume *volume = volume_at(backing);
    g_assert_cmpint(g_tree_nnodes(volume->root->entries), ==, 0);
    volume->quirks = quirks;
}

void sim_deny_quirks(const char *backing)
{
    MACHINE_LOCKED();
    volume_at(backing)->denies_quirks = true;
}

static enum name_case told_case(unsigned quirks, bool learnt)
{
    if (quirks & QUIRK_CASE_UNTOLD || (quirks & QUIRK_CASE_TOLD_LATE && !learnt))
        return CASE_UNKNOWN;
    return quirks & QUIRK_IGNORES_CASE ? CASE_IGNORED : CASE_COUNTS;
}

static enum inode_numbers told_numbers(unsigned quirks)
{
    if (quirks & QUIRK_NUMBERS_NAMES)
        return INODES_MEANINGLESS;
    return quirks & QUIRK_SERVED_SNAPSHOTS ? INODES_MAY_REPEAT : INODES_UNIQUE;
}

static enum hard_links told_links(unsigned quirks)
{
    if (quirks & QUIRK_NO_LINKS)
        return LINKS_IMPOSSIBLE;
    return quirks & QUIRK_NUMBERS_NAMES ? LINKS_UNCOUNTED : LINKS_COUNTED;
}

struct traits backing_traits(struct backing *backing)
{
    unsigned quirks = backing->volume->denies_quirks ? 0 : backing->volume->quirks;

    return (struct traits){
        .name_case = told_case(quirks, backing->knows_case),
        .inode_numbers = told_numbers(quirks),
        .hard_links = told_links(quirks),
        .birth_times = !(quirks & (QUIRK_MOVING_BIRTHS | QUIRK_NUMBERS_NAMES)),
        .ctimes = !(quirks & (QUIRK_FORGETS_CTIMES | QUIRK_NO_CTIMES)),
        .folder_times = !(quirks & (QUIRK_STILL_FOLDERS | QUIRK_COARSE_TIMES)),
        .time_step = quirks & QUIRK_COARSE_TIMES ? COARSE_SECONDS * NS_PER_S : 0,
        .late_mtimes = quirks & QUIRK_LATE_MTIMES,
        .stale_stats = quirks & QUIRK_STALE_STATS,
        .keeps_open_names = quirks & QUIRK_KEEPS_OPEN_NAMES,
    };
}

void backing_recall_traits(struct backing *backing, const struct traits *traits)
{
    backing->knows_case = traits->name_case != CASE_UNKNOWN;
}

static bool ends_in_a_name_with_letters(const char *path)
{
    for (const char *at = strrchr(path, '/') ?: path; *at; at++)
        if (g_ascii_isalpha(*at))
            return true;
    return false;
}

/* A simulated backing keeps the inode numbers that its quirks give it. */
void backing_check_inode_numbers(G_GNUC_UNUSED struct backing *backing)
{
}

void backing_learn_case(struct backing *backing, const char *path)
{
    if (backing_traits(backing).name_case != CASE_UNKNOWN || !ends_in_a_name_with_letters(path))
        return;
    ACCESS(access, backing, at_path(path), MUST_EXIST, SIM_BACKING_LOOK, 0);
    if (!access.error)
        backing->knows_case = true;
}
