/* Makes the calls that find out what the backing can be trusted for, and tells the survey. */
#pragma once

#include "io/backing.h"
#include "io/survey.h"

/* Passes a stat of `place` to the survey. May make one more call, to see if a folder ignores case.
 */
void learn_from_stat(struct backing *backing, struct place place, const struct statx *status,
                     bool from_server);
/* Notes in `found` whether the root ignores case, if that can be told by `deadline`. */
void learn_case_of_root(struct backing_file *root, struct root_survey *found, int64_t deadline);
