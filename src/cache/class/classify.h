/* Which I/O class a file is in, by the class file and by the marks that xcachectl has set. */
#pragma once

#include "cache/node/node.h"

/* Pins may take this share of the cache, so that there is always room to work in. */
enum { PINNED_PERCENT = 90 };

void classing_open(struct core *core);
void classing_close(struct core *core);
/* Gives the evictor the rules of all cores. To be called when those, or the size, have changed. */
void classing_apply_rules(struct cache *cache);

/* The class of a file of this size. Worked out only when something has changed, and then the
 * file's lines move along. */
struct membership class_of(struct node *node, uint64_t size);
/* Narrows that down where the rules look at requests. */
void class_of_request(struct node *node, struct class_request *request, struct membership *class);
/* The name of its class, and why. g_free both. */
void class_explain(struct node *node, char **name, char **rule);
bool class_exists(struct core *core, const char *name);

/* reclassify.c. After a change of rules or marks, or a rename: moves the lines at and below
 * `top`. Leaves a large tree to classing_catch_up(), unless it is to `finish`. */
void reclassify(struct node *top, bool finish);
/* The same for every cached file of the core. */
void reclassify_all(struct core *core);
/* Leaves the same to classing_catch_up(), if it is owed since a crash. */
void reclassify_after_crash(struct core *core);
void classing_catch_up(struct core *core);

/* ---- marks.c: kept by path, so they cover files that come later ---- */

enum mark { MARK_PIN, MARK_CLASS, MARK_KINDS };
#define PINNED "yes"
#define UNPINNED "no"

void marks_load(struct core *core);
/* Under the classing lock: the nearest mark at or above `path`, and how long its own path is. */
const char *mark_over(struct core *core, enum mark kind, const char *path, size_t *length);
/* Durable on return. A NULL value removes. With `whole_tree`, the marks below go. */
int mark_set(struct core *core, enum mark kind, const char *path, const char *value,
             bool whole_tree);
/* Follows a rename, or with a NULL `to` a removal. */
void marks_follow(struct core *core, const char *from, const char *to, bool is_directory);
