#include "base/traits.h"

#include <glib.h>
#include <string.h>

const char *const CASE_WORDS[] = {"unknown", "counts", "ignored", NULL};
const char *const INODE_WORDS[] = {"meaningless", "may-repeat", "unique", NULL};
const char *const LINK_WORDS[] = {"uncounted", "counted", "impossible", NULL};
static const char *const SWITCH_WORDS[] = {"no", "yes", NULL};

char *traits_format(const struct traits *traits)
{
    return g_strdup_printf(
        "case=%s inodes=%s links=%s birth_times=%s ctimes=%s folder_times=%s time_step=%u "
        "late_mtimes=%s stale_stats=%s keeps_open_names=%s small_files=%s",
        CASE_WORDS[traits->name_case], INODE_WORDS[traits->inode_numbers],
        LINK_WORDS[traits->hard_links], SWITCH_WORDS[traits->birth_times],
        SWITCH_WORDS[traits->ctimes], SWITCH_WORDS[traits->folder_times], traits->time_step,
        SWITCH_WORDS[traits->late_mtimes], SWITCH_WORDS[traits->stale_stats],
        SWITCH_WORDS[traits->keeps_open_names], SWITCH_WORDS[traits->small_files]);
}

/* The value in the word `key`=VALUE, or "". */
static const char *value_of(GStrv words, const char *key)
{
    size_t length = strlen(key);

    for (; *words; words++)
        if (strncmp(*words, key, length) == 0 && (*words)[length] == '=')
            return *words + length + 1;
    return "";
}

static int choice_of(GStrv words, const char *key, const char *const *choices, int otherwise)
{
    for (int index = 0; choices[index]; index++)
        if (g_str_equal(value_of(words, key), choices[index]))
            return index;
    return otherwise;
}

struct traits traits_parse(const char *text)
{
    g_auto(GStrv) words = g_strsplit(text ?: "", " ", -1);

    return (struct traits){
        .name_case = choice_of(words, "case", CASE_WORDS, CASE_UNKNOWN),
        .inode_numbers = choice_of(words, "inodes", INODE_WORDS, INODES_MEANINGLESS),
        .hard_links = choice_of(words, "links", LINK_WORDS, LINKS_UNCOUNTED),
        .birth_times = choice_of(words, "birth_times", SWITCH_WORDS, false),
        .ctimes = choice_of(words, "ctimes", SWITCH_WORDS, true),
        .folder_times = choice_of(words, "folder_times", SWITCH_WORDS, false),
        .time_step = g_ascii_strtoull(value_of(words, "time_step"), NULL, 10),
        .late_mtimes = choice_of(words, "late_mtimes", SWITCH_WORDS, false),
        .stale_stats = choice_of(words, "stale_stats", SWITCH_WORDS, false),
        .keeps_open_names = choice_of(words, "keeps_open_names", SWITCH_WORDS, false),
        .small_files = choice_of(words, "small_files", SWITCH_WORDS, false),
    };
}
