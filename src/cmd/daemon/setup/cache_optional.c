#include "cmd/daemon/setup/cache_optional.h"

#include <errno.h>

bool optional_excuses(const struct order *order, int error)
{
    static const int OF_A_DRIVE[] = {ENOENT, ENXIO,   ENODEV,   ENOMEDIUM, EIO,
                                     EROFS,  EUCLEAN, ENOTCONN, ETIMEDOUT};
    bool of_a_drive = false;
    for (size_t index = 0; index < G_N_ELEMENTS(OF_A_DRIVE); index++)
        of_a_drive |= error == -OF_A_DRIVE[index];
    return of_a_drive && order->options.value[OPTION_CACHE_OPTIONAL] &&
           !*order->backing_trouble.text;
}

int optional_check_coherence(bool optional, int coherence, struct problem *problem)
{
    if (!optional || coherence != COHERENCE_EXCLUSIVE)
        return 0;
    return problem_set(
        problem, -EINVAL,
        "coherence=exclusive does not go with cache_optional, since the backing changes "
        "while the cache is away; give coherence=timed or cto");
}
