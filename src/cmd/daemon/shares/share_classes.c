#include "cmd/daemon/shares/share_classes.h"

#include "cache/class/reclassify.h"
#include "cmd/options/remembered.h"

int share_read_classes(struct share *share, const char *value, struct loaded_classes *loaded,
                       struct problem *problem)
{
    struct class_mount place = {share->backing, share->mountpoint, share->core};
    return class_loader_read(loaded, value, place, problem);
}

static void note_file(struct share *share, const char *path)
{
    pthread_mutex_lock(&share->daemon->lock);
    g_free(share->class_file);
    share->class_file = g_strdup(path);
    pthread_mutex_unlock(&share->daemon->lock);
}

char *share_class_file(struct share *share)
{
    pthread_mutex_lock(&share->daemon->lock);
    char *value = g_strdup(share->class_file ?: NO_CLASS_FILE);
    pthread_mutex_unlock(&share->daemon->lock);
    return value;
}

void share_use_classes(struct share *share, const struct loaded_classes *loaded,
                       GPtrArray *warnings)
{
    core_set_classes(share->core, loaded->classes, loaded->fingerprint);
    note_file(share, loaded->path);
    if (loaded->is_empty)
        g_ptr_array_add(warnings,
                        g_strconcat(loaded->path, " is empty, so there are no classes", NULL));
    for (const char *const *line = classes_warnings(loaded->classes); *line; line++)
        g_ptr_array_add(warnings, g_strdup(*line));
}

int share_start_classes(struct share *share, const char *given, GPtrArray *warnings,
                        struct problem *problem)
{
    g_autofree char *remembered =
        remembered_text(share->daemon->cache, OPTION_IOCLASS, share->backing);
    struct loaded_classes loaded = {0};
    int error = share_read_classes(share, given ?: remembered, &loaded, problem);
    if (error && given)
        return error;
    if (error) {
        g_ptr_array_add(
            warnings, g_strconcat("mounted without the remembered classes: ", problem->text, NULL));
        /* Keep the path, so that SIGHUP loads the file once it is mended. */
        loaded =
            (struct loaded_classes){.path = g_steal_pointer(&remembered), .classes = classes_new()};
    }
    pthread_mutex_lock(&share->daemon->classes_lock);
    share_use_classes(share, &loaded, warnings);
    pthread_mutex_unlock(&share->daemon->classes_lock);
    loaded_classes_clear(&loaded);
    return 0;
}

static void reload(struct share *share)
{
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    struct loaded_classes loaded = {0};
    struct problem problem;

    pthread_mutex_lock(&share->daemon->classes_lock);
    g_autofree char *value = share_class_file(share);
    if (share_read_classes(share, value, &loaded, &problem))
        log_error("%s keeps its old classes: %s", share->mountpoint, problem.text);
    else
        share_use_classes(share, &loaded, warnings);
    pthread_mutex_unlock(&share->daemon->classes_lock);

    for (unsigned index = 0; index < warnings->len; index++)
        log_warning("%s", (char *)warnings->pdata[index]);
    if (loaded.path)
        log_info("%s has loaded %s again", share->mountpoint, loaded.path);
    loaded_classes_clear(&loaded);
}

void daemon_reload_classes(struct daemon *daemon)
{
    g_autoptr(GPtrArray) shares = g_ptr_array_new_with_free_func(share_release);
    pthread_mutex_lock(&daemon->lock);
    for (GList *link = daemon->shares; link; link = link->next) {
        struct share *share = link->data;
        if (share->phase >= PHASE_MOUNTING) {
            share->references++;
            g_ptr_array_add(shares, share);
        }
    }
    pthread_mutex_unlock(&daemon->lock);

    for (unsigned index = 0; index < shares->len; index++) {
        struct problem ended;
        if (share_enter(shares->pdata[index], PART_CORE, &ended) == 0) {
            reload(shares->pdata[index]);
            share_leave(shares->pdata[index], PART_CORE);
        }
    }
}
