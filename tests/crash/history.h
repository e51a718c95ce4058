/* The versions that one file's contents went through, and which of them may still turn up. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

/* Where the file is looked at. Each view may go back as far as the one before it, or further. */
enum view {
    VIEW_MOUNT,       /* through the mount, now */
    VIEW_AFTER_CRASH, /* through the mount, if the power were cut now */
    VIEW_BACKING,     /* on the backing, if the cache were lost too */
    VIEW_DAMAGED,     /* through the mount, if the cache had lost any of its records */
    VIEWS
};

struct history {
    GPtrArray *versions;    /* of GBytes */
    unsigned oldest[VIEWS]; /* the first version that each view may show */
};

/* These two take over `contents`. */
void history_init(struct history *history, GBytes *contents);
void history_add(struct history *history, GBytes *contents);
void history_destroy(struct history *history);

GBytes *history_newest(const struct history *history);
/* Whether the mount may show the newest version and nothing else. */
bool history_is_certain(const struct history *history);
/* The views up to `view` may no longer go back before the newest version. */
void history_settle(struct history *history, enum view view);

/* NULL if the size is within those that the view allows, and each sector is from one of its
 * versions. Otherwise what is wrong; g_free it. */
char *history_judge(const struct history *history, enum view view, GBytes *seen);
