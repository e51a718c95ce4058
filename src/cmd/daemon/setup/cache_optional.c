#include "cmd/daemon/setup/cache_optional.h"

#include <errno.h>

bool cache_optional_applies(const struct mount_args *args, int error)
{
    static const int DRIVE_ERRORS[] = {ENOENT, ENXIO,   ENODEV,   ENOMEDIUM, EIO,
                                       EROFS,  EUCLEAN, ENOTCONN, ETIMEDOUT};
    bool is_drive_error = false;
    for (size_t index = 0; index < G_N_ELEMENTS(DRIVE_ERRORS); index++)
        is_drive_error |= error == -DRIVE_ERRORS[index];
    return is_drive_error && args->options.value[OPTION_CACHE_OPTIONAL] &&
           !*args->backing_problem.text;
}

int cache_optional_check_coherence(bool optional, int coherence, struct problem *problem)
{
    if (!optional || coherence != COHERENCE_EXCLUSIVE)
        return 0;
    return problem_set(
        problem, -EINVAL,
        "coherence=exclusive does not go with cache_optional, since the backing changes "
        "while the cache is away; give coherence=timed or cto");
}
