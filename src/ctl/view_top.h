/* Draws the frames of `xcachectl top` on a struct screen, which need not be a terminal. */
#pragma once

#include "ctl/channel.h"

/* A style of text. */
enum ink {
    INK_PLAIN,
    INK_STRONG,
    INK_FAINT,
    INK_HEADING,
    INK_GOOD, /* colours from here on */
    INK_WARNING,
    INK_BAD,
    INK_ACCENT,
    INK_COUNT
};

struct screen {
    int columns, rows;
    bool unicode; /* has block characters */
    bool live;    /* is interactive */
    /* Called with a piece of text that fits on the current line, or with "\n" alone. */
    void (*write)(void *argument, enum ink ink, const char *text);
    void *argument;
};

enum { FLOW_COUNT = 4, TOP_SAMPLES = 200 };

/* Starts zeroed. */
struct top {
    json_object *stats;
    int64_t taken_at;
    double rates[FLOW_COUNT][TOP_SAMPLES]; /* bytes a second, the newest first */
};

/* Adds a sample, and keeps a reference to `stats`. `now` is from clock_now(). */
void top_take(struct top *top, json_object *stats, int64_t now);
void top_draw(const struct top *top, const struct screen *screen);
void top_clear(struct top *top);
