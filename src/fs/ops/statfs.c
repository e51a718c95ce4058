#include "fs/ops/statfs.h"

#include <errno.h>

#include "cache/common/state.h"

int fs_statfs(struct core *core, struct statvfs *usage)
{
    int error = backing_statfs(core->backing, usage);

    pthread_mutex_lock(&core->listener_lock);
    if (!error)
        core->last_usage = *usage;
    *usage = core->last_usage;
    pthread_mutex_unlock(&core->listener_lock);
    if (!usage->f_namemax || usage->f_namemax > NAME_MAX)
        usage->f_namemax = NAME_MAX;
    return error == -EHOSTDOWN ? 0 : error;
}
