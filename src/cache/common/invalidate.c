#include "cache/common/invalidate.h"

#include "cache/common/state.h"

void core_listen(struct core *core, const struct listener *listener)
{
    pthread_mutex_lock(&core->listener_lock);
    core->listener = listener ? *listener : (struct listener){0};
    pthread_mutex_unlock(&core->listener_lock);
}

void invalidate_kernel(struct core *core, enum invalidation what, uint64_t id, const char *name)
{
    pthread_mutex_lock(&core->listener_lock);
    if (core->listener.hear)
        core->listener.hear(core->listener.argument, what, id, name);
    pthread_mutex_unlock(&core->listener_lock);
}
