#include "io/backing_state.h"

struct backing *backing_new(const char *path, const struct core_settings *settings,
                            void (*on_lost)(void *argument), void *argument)
{
    struct backing *backing = g_new(struct backing, 1);
    *backing = (struct backing){.users = 1,
                                .path = g_strdup(path),
                                .settings = settings,
                                .on_lost = on_lost,
                                .argument = argument,
                                .survey = survey_new(),
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .mount_id = NO_MOUNT,
                                .absence = -EHOSTDOWN};
    clock_condition_init(&backing->settled);
    return backing;
}

struct backing *backing_ref(struct backing *backing)
{
    backing->users++;
    return backing;
}

void backing_unref(struct backing *backing)
{
    if (--backing->users)
        return;
    pthread_cond_destroy(&backing->settled);
    pthread_mutex_destroy(&backing->lock);
    survey_free(backing->survey);
    g_free(backing->identity);
    g_free(backing->path);
    g_free(backing);
}

char *backing_identity(struct backing *backing)
{
    pthread_mutex_lock(&backing->lock);
    char *identity = g_strdup(backing->identity);
    pthread_mutex_unlock(&backing->lock);
    return identity;
}

bool backing_reachable(struct backing *backing)
{
    return backing->reachable;
}

unsigned backing_incarnation(struct backing *backing)
{
    return backing->incarnation;
}
