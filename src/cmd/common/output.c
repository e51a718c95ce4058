#include "cmd/common/output.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log.h"

int output_print(const char *text)
{
    if (fputs(text, stdout) != EOF && fflush(stdout) == 0)
        return EXIT_SUCCESS;
    log_error("cannot write the output: %s", g_strerror(errno));
    return EXIT_FAILURE;
}
