/* Reads values from the stats object and formats them as text, for the views. */
#pragma once

#include "base/size.h"
#include "ctl/channel.h"

/* Runs over the objects in the array under `key`, which may be absent. */
#define FOR_EACH_ITEM(item, object, key) \
    for (size_t item##_index = 0; ((item) = item_of(object, key, item##_index)); item##_index++)

/* NULL past the end. */
json_object *item_of(json_object *object, const char *key, size_t index);
/* "-" if absent. */
const char *text_of(json_object *object, const char *key);
double real_of(json_object *object, const char *key);
struct size_text size_of(json_object *object, const char *key);
double bytes_read(json_object *totals);

/* These give "-" for what is unknown. */
struct size_text percentage(double part, double whole);
struct size_text hit_ratio(json_object *totals);
struct size_text duration(double seconds);

/* Whether it is safe to unplug, as a line that begins with the state. g_free it. */
char *state_in_words(json_object *stats);
/* What is wrong, or "". g_free it. */
char *errors_in_words(json_object *stats);
/* Where a backing with these `backing_traits` falls short of ext4, as phrases. g_strfreev it. */
GStrv quirks_in_words(json_object *traits);

/* A table of figures: a column for each recent stretch of time, then one for all time. */
enum { SPAN_COUNT = 4 };
extern const char *const SPAN_TITLES[SPAN_COUNT];

struct figure {
    const char *title, *key;
    struct size_text (*show)(json_object *totals, const char *key);
};
/* Ends with an empty one. */
extern const struct figure FIGURES[];
struct size_text figure_in_span(const struct figure *figure, json_object *stats, int span);
