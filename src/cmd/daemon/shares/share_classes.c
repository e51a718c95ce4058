#include "cmd/daemon/shares/share_classes.h"

#include "cmd/options/remembered.h"

int share_read_classes(struct share *share, const char *value, struct rulebook *book,
                       struct problem *problem)
{
    struct rulebook_place place = {share->backing, share->mountpoint, share->core};
    return rulebook_read(book, value, place, problem);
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

void share_use_classes(struct share *share, const struct rulebook *book, GPtrArray *warnings)
{
    core_set_classes(share->core, book->classes, book->fingerprint);
    note_file(share, book->path);
    if (book->is_empty)
        g_ptr_array_add(warnings,
                        g_strconcat(book->path, " is empty, so there are no classes", NULL));
    for (const char *const *line = classes_warnings(book->classes); *line; line++)
        g_ptr_array_add(warnings, g_strdup(*line));
}

int share_start_classes(struct share *share, const char *given, GPtrArray *warnings,
                        struct problem *problem)
{
    g_autofree char *remembered = memory_text(share->daemon->cache, OPTION_IOCLASS, share->backing);
    struct rulebook book = {0};
    int error = share_read_classes(share, given ?: remembered, &book, problem);
    if (error && given)
        return error;
    if (error) {
        g_ptr_array_add(
            warnings, g_strconcat("mounted without the remembered classes: ", problem->text, NULL));
        /* With its path, so that SIGHUP takes the file up once it is mended. */
        book = (struct rulebook){.path = g_steal_pointer(&remembered), .classes = classes_new()};
    }
    pthread_mutex_lock(&share->daemon->classifying);
    share_use_classes(share, &book, warnings);
    pthread_mutex_unlock(&share->daemon->classifying);
    rulebook_clear(&book);
    return 0;
}

static void reload(struct share *share)
{
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    struct rulebook book = {0};
    struct problem problem;

    pthread_mutex_lock(&share->daemon->classifying);
    g_autofree char *value = share_class_file(share);
    if (share_read_classes(share, value, &book, &problem))
        log_error("%s keeps its old classes: %s", share->mountpoint, problem.text);
    else
        share_use_classes(share, &book, warnings);
    pthread_mutex_unlock(&share->daemon->classifying);

    for (unsigned index = 0; index < warnings->len; index++)
        log_warning("%s", (char *)warnings->pdata[index]);
    if (book.path)
        log_info("%s has loaded %s again", share->mountpoint, book.path);
    rulebook_clear(&book);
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
