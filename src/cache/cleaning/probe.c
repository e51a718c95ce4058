#include "cache/cleaning/probe.h"

#include "cache/common/notes.h"
#include "cache/common/state.h"
#include "cache/recovery/recovery.h"

int core_reconnect(struct core *core)
{
    if (!backing_reachable(core->backing)) {
        int error = backing_probe(core->backing);
        if (error)
            return error;
        core->reconnected_at = clock_now();
        log_info("%s is back", core->path);
        ticker_due_in(core->cleaner, 0);
    }
    core_remember_traits(core);
    recovery_when_reachable(core);
    return 0;
}
