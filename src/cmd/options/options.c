#include "cmd/options/options.h"

#include <errno.h>
#include <stddef.h>
#include <string.h>

#include "base/clock.h"
#include "base/size.h"
#include "cmd/options/option_kinds.h"
#include "cmd/options/suggest.h"
#include "policy/promotion.h"

#define OF_CACHE(field) .scope = SCOPE_CACHE, .offset = offsetof(struct cache_settings, field)
#define OF_CORE(field) .scope = SCOPE_CORE, .offset = offsetof(struct core_settings, field)

const struct option_row OPTIONS[OPTION_COUNT] = {
    [OPTION_CACHE] = {"cache", "the cache's folder (one per backing, in the usual cache directory)",
                      &KIND_PATH, .fixed = true},
    [OPTION_SLAB] = {"slab", "a blank block device for the data (none: a file in the folder)",
                     &KIND_PATH, .fixed = true},
    [OPTION_SIZE] = {"size", "the limit on cached data (10% of the free space, at most 20G)",
                     &KIND_CACHE_SIZE, .scope = SCOPE_SETUP},
    [OPTION_LINE_SIZE] = {"line_size", "the unit of mapping, 4K to 64K (by size)", &KIND_LINE_SIZE,
                          .fixed = true, .least = 4 * KIB, .most = 64 * KIB},
    [OPTION_ADOPT] = {"adopt", "take the filesystem now at BACKING for the one cached before",
                      &KIND_SWITCH, .fixed = true},
    [OPTION_CACHE_OPTIONAL] = {"cache_optional",
                               "mount without the cache if its folder or drive is missing",
                               &KIND_SWITCH, .fixed = true},
    [OPTION_MODE] = {"mode", "write-through, -back, -around, -only, -invalidate; pass-through",
                     &KIND_CHOICE, OF_CORE(mode), .words = MODE_NAMES},
    [OPTION_COHERENCE] = {"coherence", "look for outside changes at each open, after ttl, or never",
                          &KIND_CHOICE, OF_CORE(coherence), .words = COHERENCE_NAMES},
    [OPTION_TTL] = {"ttl", "how long names and attributes are trusted", &KIND_SECONDS,
                    OF_CORE(ttl)},
    [OPTION_OFFLINE] = {"offline", "serve what is cached while the backing is unreachable",
                        &KIND_SWITCH, OF_CORE(offline)},
    [OPTION_TIMEOUT] = {"timeout", "the silence after which the backing counts as unreachable",
                        &KIND_SECONDS, OF_CORE(timeout), .least = NS_PER_MS},
    [OPTION_IOCLASS] = {"ioclass",
                        "a file of I/O classes, read again at SIGHUP (" NO_CLASS_FILE ")",
                        &KIND_PATH, .scope = SCOPE_SETUP},
    [OPTION_SEQ_CUTOFF] = {"seq_cutoff", "when a sequential stream bypasses the cache",
                           &KIND_CHOICE, OF_CORE(seq_cutoff), .words = CUTOFF_NAMES},
    [OPTION_SEQ_THRESHOLD] = {"seq_threshold", "the length from which a stream is sequential",
                              &KIND_BYTES, OF_CORE(seq_threshold)},
    [OPTION_CONGESTED_READ] = {"congested_read", "SSD latency above which clean reads go around it",
                               &KIND_MILLISECONDS, OF_CACHE(congested_read), .zero = "off"},
    [OPTION_CONGESTED_WRITE] = {"congested_write", "SSD latency above which writes go around it",
                                &KIND_MILLISECONDS, OF_CACHE(congested_write), .zero = "off"},
    [OPTION_EVICTION] = {"eviction", "which data leaves first", &KIND_CHOICE, OF_CACHE(eviction),
                         .words = EVICTION_NAMES},
    [OPTION_PROMOTION] = {"promotion", "cache a line at its first miss, or at its nth",
                          &KIND_CHOICE, OF_CACHE(promotion), .words = PROMOTION_NAMES},
    [OPTION_NHIT] = {"nhit", "the n of promotion=nhit", &KIND_COUNT, OF_CACHE(nhit), .least = 1,
                     .most = NHIT_LIMIT},
    [OPTION_CLEANING] = {"cleaning", "write back by age, by amount, or only on demand",
                         &KIND_CHOICE, OF_CACHE(cleaning), .words = CLEANING_NAMES},
    [OPTION_WRITEBACK_DELAY] = {"writeback_delay", "the age at which dirty data is written back",
                                &KIND_SECONDS, OF_CACHE(writeback_delay)},
    [OPTION_WRITEBACK_PERCENT] = {"writeback_percent", "the dirty share of the cache to steer to",
                                  &KIND_PERCENT, OF_CACHE(writeback_percent), .most = 100},
    [OPTION_WRITEBACK_RATE] = {"writeback_rate", "a cap on write-back, in bytes per second",
                               &KIND_RATE, OF_CACHE(writeback_rate), .zero = "unlimited"},
    [OPTION_WRITEBACK_PAUSED] = {"writeback_paused", "write back only for a flush or an unmount",
                                 &KIND_SWITCH, OF_CACHE(writeback_paused)},
    [OPTION_DISCARD] = {"discard", "tell a slab device which space is free", &KIND_SWITCH,
                        OF_CACHE(discard)},
    [OPTION_NAME_LIMIT] = {"name_limit", "how many files the name cache remembers", &KIND_COUNT,
                           OF_CACHE(name_limit), .zero = "auto"},
};

void options_clear(struct options *options)
{
    for (int id = 0; id < OPTION_COUNT; id++)
        g_free(options->text[id]);
    *options = (struct options){0};
}

static char *join_words(const char *separator, const char *const *words)
{
    return g_strjoinv(separator, (char **)words);
}

static char *describe_wanted(const struct option_row *option)
{
    if (option->words) {
        g_autofree char *words = join_words(", ", option->words);
        return g_strconcat("one of ", words, NULL);
    }
    GString *wanted = g_string_new(option->kind->wanted);
    if (option->least || option->most) {
        g_autofree char *least = option->kind->show(option, option->least);
        g_autofree char *most = option->kind->show(option, option->most);
        g_string_append_printf(wanted, ", from %s %s%s", least, option->most ? "to " : "up",
                               option->most ? most : "");
    }
    if (option->zero)
        g_string_append_printf(wanted, ", or %s", option->zero);
    return g_string_free(wanted, FALSE);
}

static bool parse_value(const struct option_row *option, const char *text, int64_t *value)
{
    *value = 0;
    if (option->zero && g_ascii_strcasecmp(text, option->zero) == 0)
        return true;
    return option->kind->parse(option, text, value) && *value >= option->least &&
           (!option->most || *value <= option->most);
}

static int refuse_unknown(const char *name, const char *const *other_names, struct problem *problem)
{
    struct suggestion best = {0};
    for (int id = 0; id < OPTION_COUNT; id++)
        suggestion_consider(&best, name, OPTIONS[id].name);
    for (; other_names && *other_names; other_names++)
        suggestion_consider(&best, name, *other_names);
    if (best.word)
        return problem_set(problem, -ENOENT, "unknown option '%s'; did you mean '%s'?", name,
                           best.word);
    return problem_set(problem, -ENOENT, "unknown option '%s'; `xcachefs --help` lists them", name);
}

int options_take(struct options *options, const char *item, const char *const *other_names,
                 struct problem *problem)
{
    const char *equals = strchrnul(item, '=');
    g_autofree char *name = g_strstrip(g_strndup(item, equals - item));
    int id = 0;
    while (id < OPTION_COUNT && g_ascii_strcasecmp(OPTIONS[id].name, name) != 0)
        id++;
    if (id == OPTION_COUNT)
        return refuse_unknown(name, other_names, problem);

    const struct option_row *option = &OPTIONS[id];
    const char *implied = option->kind == &KIND_SWITCH ? "on" : "";
    g_autofree char *text = g_strdup(*equals ? equals + 1 : implied);
    if (option->kind != &KIND_PATH)
        g_strstrip(text);
    int64_t value;
    if (!parse_value(option, text, &value)) {
        g_autofree char *wanted = describe_wanted(option);
        return problem_set(problem, -EINVAL, "%s=%s is not valid; give %s", option->name, text,
                           wanted);
    }
    g_free(options->text[id]);
    options->text[id] = g_steal_pointer(&text);
    options->value[id] = value;
    return 0;
}

int options_take_live(struct options *options, const GPtrArray *items, struct problem *problem)
{
    for (unsigned index = 0; index < items->len; index++) {
        int error = options_take(options, items->pdata[index], NULL, problem);
        if (error)
            return error;
    }
    for (int id = 0; id < OPTION_COUNT; id++)
        if (options->text[id] && OPTIONS[id].fixed)
            return problem_set(problem, -EINVAL,
                               "%s cannot change while mounted; give it at the next mount",
                               OPTIONS[id].name);
    return 0;
}

GPtrArray *options_list(const struct options *options)
{
    GPtrArray *items = g_ptr_array_new_with_free_func(g_free);
    for (int id = 0; id < OPTION_COUNT; id++)
        if (options->text[id])
            g_ptr_array_add(items, g_strconcat(OPTIONS[id].name, "=", options->text[id], NULL));
    return items;
}

void options_apply(const struct options *options, enum scope scope, void *settings)
{
    for (int id = 0; id < OPTION_COUNT; id++) {
        const struct option_row *option = &OPTIONS[id];
        if (!options->text[id] || option->scope != scope)
            continue;
        void *field = (char *)settings + option->offset;
        if (option->kind == &KIND_SWITCH)
            *(_Atomic bool *)field = options->value[id];
        else if (option->kind == &KIND_CHOICE)
            *(_Atomic int *)field = (int)options->value[id];
        else
            *(_Atomic int64_t *)field = options->value[id];
    }
}

char *option_show(const struct option_row *option, const void *settings)
{
    const void *field = (const char *)settings + option->offset;
    int64_t value = option->kind == &KIND_SWITCH   ? *(const _Atomic bool *)field
                    : option->kind == &KIND_CHOICE ? *(const _Atomic int *)field
                                                   : *(const _Atomic int64_t *)field;
    return !value && option->zero ? g_strdup(option->zero) : option->kind->show(option, value);
}

void options_describe(bool live_only, GString *out)
{
    const void *const defaults[] = {
        [SCOPE_CACHE] = &DEFAULT_CACHE_SETTINGS,
        [SCOPE_CORE] = &DEFAULT_CORE_SETTINGS,
    };
    for (const struct option_row *option = OPTIONS; option < OPTIONS + OPTION_COUNT; option++) {
        if (live_only && option->fixed)
            continue;
        g_autofree char *words = option->words ? join_words("|", option->words) : NULL;
        g_string_append_printf(out, "  %s=%s\n        %s", option->name,
                               words ? words : option->kind->placeholder, option->help);
        if (defaults[option->scope]) {
            g_autofree char *shown = option_show(option, defaults[option->scope]);
            g_string_append_printf(out, " (%s)", shown);
        }
        g_string_append_c(out, '\n');
    }
}
