#include "io/learning.h"

#include "io/guard.h"
#include "io/letter_case.h"

/* A FUSE client may fetch all of a huge folder before it shows the first name, and on any disk that
 * name may be the mountpoint of a server that is down. */
#define PATIENCE_WITH_ROOT NS_PER_S

struct traits backing_traits(struct backing *backing)
{
    return survey_traits(backing->survey);
}

void backing_recall_traits(struct backing *backing, const struct traits *traits)
{
    survey_recall(backing->survey, traits);
}

static int64_t run_case_by_flag(struct call *call)
{
    return case_by_flag(call->target.fd, target_is_fd(&call->target) ? "." : call->target.name);
}

void learn_from_stat(struct backing *backing, struct place place, const struct statx *status,
                     bool from_server)
{
    if (!survey_note_stat(backing->survey, status, from_server))
        return;
    struct call call = {.run = run_case_by_flag, .place = place};
    int64_t result = call_make(backing, &call);
    if (result > CASE_UNKNOWN)
        survey_note_folder_case(backing->survey, status, (enum name_case)result);
}

static int64_t run_case_of_root(struct call *call)
{
    return case_of_folder(call->root->fd, (unsigned)call->flags, call->output);
}

/* Even a kind that is known to mind case is asked, since some can be formatted not to. */
void learn_case_of_root(struct backing_file *root, struct root_survey *found, int64_t deadline)
{
    enum name_case *name_case = &found->kind.traits.name_case;
    struct call call = {.run = run_case_of_root,
                        .root = root,
                        .flags = (int)found->kind.doubts,
                        .output = &found->is_empty,
                        .output_size = sizeof found->is_empty,
                        .fills_output = true};
    if (*name_case == CASE_IGNORED)
        return;

    deadline = MIN(deadline, clock_now() + PATIENCE_WITH_ROOT);
    int64_t result = guard_until(root->backing, &call, deadline);
    if (result > CASE_UNKNOWN)
        *name_case = (enum name_case)result;
}

static int64_t run_case_of_name(struct call *call)
{
    return case_of_name(call->target.fd, call->target.name, (unsigned)call->flags);
}

void backing_learn_case(struct backing *backing, const char *path)
{
    unsigned doubts;

    if (!survey_wants_case(backing->survey, path, &doubts))
        return;
    struct call call = {.run = run_case_of_name, .place.path = path, .flags = (int)doubts};
    int64_t result = call_make(backing, &call);
    if (result > CASE_UNKNOWN)
        survey_note_case(backing->survey, path, (enum name_case)result);
}

void backing_check_inode_numbers(struct backing *backing)
{
    survey_check_inode_numbers(backing->survey);
}
