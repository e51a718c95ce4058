/*
 * The traits of a backing: which of its filesystem's behaviours can be relied on. src/io learns
 * them without writing to the backing. Code that compares inode numbers, times or names checks them
 * first. If other filesystems are mounted inside a backing, each trait is the weakest among them.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum name_case {
    CASE_UNKNOWN, /* or it differs from folder to folder */
    CASE_COUNTS,
    CASE_IGNORED, /* at least that of ASCII letters */
};

enum inode_numbers {
    INODES_MEANINGLESS, /* the numbers follow names, not files, or change with each mount */
    /* A file keeps its number, but a server may give the file's snapshot the same one. */
    INODES_MAY_REPEAT,
    INODES_UNIQUE, /* number and device together name one file */
};

enum hard_links {
    LINKS_UNCOUNTED, /* a file may have other names although its link count is 1 */
    LINKS_COUNTED,
    LINKS_IMPOSSIBLE,
};

struct traits {
    enum name_case name_case;
    enum inode_numbers inode_numbers;
    enum hard_links hard_links;
    bool birth_times;  /* a file's birth time never moves */
    bool ctimes;       /* false only where the ctime is known to be made up, and so says nothing */
    bool folder_times; /* a folder's times move whenever its entries change */
    /* In nanoseconds: the step that stored times are rounded to, or 0 if that is not known. */
    uint32_t time_step;

    bool late_mtimes; /* a written file's mtime may move again at its close, or seconds later */
    bool stale_stats; /* stat is answered from the client's cache, which an open refreshes */
    bool keeps_open_names; /* a file that is open cannot be replaced by a rename */
    bool small_files;      /* no file can reach 4 GiB */
};

/* For a backing that has never been reached. */
#define UNKNOWN_TRAITS ((struct traits){.ctimes = true})

/* Each enum's values as words, as they are stored and shown. */
extern const char *const CASE_WORDS[], *const INODE_WORDS[], *const LINK_WORDS[];

/* As one line of KEY=VALUE words, for the cache to remember. g_free it. */
char *traits_format(const struct traits *traits);
/* A trait that is missing or not understood gets its value from UNKNOWN_TRAITS. `text` may be
 * NULL. */
struct traits traits_parse(const char *text);
