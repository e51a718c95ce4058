#include "cmd/daemon/verbs/call_observer.h"

#include "cache/common/observer.h"

static bool tell_progress(void *call, uint64_t done_bytes, uint64_t total_bytes)
{
    return call_progress(call, done_bytes, total_bytes);
}

static void tell_of_file(void *call, const char *path, const char *text)
{
    g_autofree char *line = g_strconcat(*path ? path : ".", ": ", text, NULL);
    call_tell(call, line);
}

struct observer call_observer(struct call *call)
{
    return (struct observer){tell_progress, tell_of_file, call, tell_of_file};
}
