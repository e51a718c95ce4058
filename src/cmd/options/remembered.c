#include "cmd/options/remembered.h"

#include "cache/admin/forget.h"
#include "cache/common/notes.h"
#include "cache/common/types.h"

static char *key_for(const struct option_row *option, const char *backing)
{
    return g_strconcat("option:", option->name, option->scope == SCOPE_CACHE ? "" : backing, NULL);
}

char *remembered_text(struct cache *cache, enum option_id id, const char *backing)
{
    g_autofree char *key = key_for(&OPTIONS[id], backing);
    return cache_recall(cache, key);
}

void remembered_apply(struct cache *cache, enum scope scope, const char *backing, void *settings)
{
    struct options options = {0};
    for (const struct option_row *option = OPTIONS; option < OPTIONS + OPTION_COUNT; option++) {
        if (option->scope != scope)
            continue;
        g_autofree char *text = remembered_text(cache, option - OPTIONS, backing);
        g_autofree char *item = g_strconcat(option->name, "=", text, NULL);
        struct problem problem;
        if (text && options_take(&options, item, NULL, &problem))
            log_warning("the remembered %s is unknown to this version, and left out", item);
    }
    options_apply(&options, scope, settings);
    options_clear(&options);
}

int remembered_save(struct cache *cache, const char *backing, const struct options *options,
                    struct problem *problem)
{
    for (int id = 0; id < OPTION_COUNT; id++) {
        if (!options->text[id] || id == OPTION_SIZE) /* the size is in the superblock */
            continue;
        g_autofree char *key = key_for(&OPTIONS[id], backing);
        int error = cache_remember(cache, key, options->text[id]);
        if (error)
            return problem_set(problem, error,
                               "the change holds for now, but the cache cannot remember it: %s; "
                               "give it again at the next mount",
                               g_strerror(-error));
    }
    return 0;
}

int remembered_forget(struct cache *cache, const char *backing, bool force, struct problem *problem)
{
    int error = cache_forget(cache, backing, force, problem);
    for (int id = 0; !error && id < OPTION_COUNT; id++) {
        g_autofree char *key = key_for(&OPTIONS[id], backing);
        g_autofree char *text = cache_recall(cache, key);
        if (text && OPTIONS[id].scope != SCOPE_CACHE && (error = cache_remember(cache, key, NULL)))
            problem_set(problem, error, "cannot write to the cache: %s; check its drive",
                        g_strerror(-error));
    }
    return error;
}
