/* xcachectl: reads the command line, finds the mount, and runs one of the actions. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "cmd/actions.h"
#include "cmd/options.h"
#include "cmd/output.h"
#include "cmd/suggest.h"

#define FORMAT_FLAGS (FLAG_JSON | FLAG_CSV | FLAG_PROMETHEUS)

struct action {
    const char *verb, *usage, *help;
    int (*run)(struct command *command);
    unsigned flags;
    /* Judges the words after PATH. Without it there may be none. */
    int (*check_words)(const GPtrArray *words, struct problem *problem);
    bool path_may_be_missing;
};

static int check_changes(const GPtrArray *words, struct problem *problem)
{
    if (words->len == 0)
        return problem_set(problem, -EINVAL, "set needs PATH and then KEY=VALUE, such as mode=wb");
    struct options options = {0};
    int error = options_take_live(&options, words, problem);
    options_clear(&options);
    return error;
}

static const struct action LIST = {"xcachectl alone", .run = action_list, .flags = FLAG_JSON};

static const struct action ACTIONS[] = {
    {"stats", "[--json|--csv|--prometheus] [--reset] PATH",
     "show the totals; --reset then starts them again", action_stats,
     .flags = FORMAT_FLAGS | FLAG_RESET},
    {"flush", "PATH", "write the dirty data under PATH to the backing", .run = action_flush},
    {"refresh", "PATH", "ask the backing again about everything under PATH", action_refresh,
     .path_may_be_missing = true},
    {"set", "PATH KEY=VALUE...", "change options while mounted; the cache remembers them",
     action_set, .check_words = check_changes},
    {"stop", "PATH", "flush, unmount and wait; the mount stays if that fails", .run = action_stop},
    {0},
};

/* In the order of enum flag. */
static const char *const FLAG_NAMES[] = {"--json", "--csv", "--prometheus", "--reset", NULL};

static int show_help(void)
{
    g_autoptr(GString) out =
        g_string_new("Usage: xcachectl [--json]\n"
                     "       xcachectl VERB [FLAGS] PATH [ARGS]\n"
                     "Lists the xcachefs mounts, or acts on the one that holds PATH.\n\nVerbs:\n");
    for (const struct action *action = ACTIONS; action->verb; action++)
        g_string_append_printf(out, "  %s %s\n        %s\n", action->verb, action->usage,
                               action->help);
    g_string_append(out, "\nKeys for set, with their defaults:\n");
    options_describe(true, out);
    g_string_append(out, "\nExit status: 0 done, 1 failed, 2 wrong usage. See xcachectl(1).\n");
    return output_print(out->str);
}

static int find_action(const char *verb, const struct action **found, struct problem *problem)
{
    struct suggestion best = {0};
    for (*found = ACTIONS; (*found)->verb; ++*found) {
        if (g_str_equal((*found)->verb, verb))
            return 0;
        suggestion_consider(&best, verb, (*found)->verb);
    }
    if (best.word)
        return problem_set(problem, -EINVAL, "unknown verb '%s'; did you mean '%s'?", verb,
                           best.word);
    return problem_set(problem, -EINVAL, "unknown verb '%s'; `xcachectl --help` lists them", verb);
}

/* Sorts the arguments into flags and words. */
static int read_arguments(char **arguments, struct command *command)
{
    bool flags_ended = false;
    for (; *arguments; arguments++) {
        int flag = name_index(FLAG_NAMES, *arguments);
        if (flags_ended || **arguments != '-')
            g_ptr_array_add(command->words, *arguments);
        else if (g_str_equal(*arguments, "--"))
            flags_ended = true;
        else if (flag >= 0)
            command->flags |= 1U << flag;
        else
            return problem_set(&command->problem, -EINVAL,
                               "unknown flag %s; `xcachectl --help` lists them", *arguments);
    }
    return 0;
}

static int check_flags(const struct action *action, unsigned flags, struct problem *problem)
{
    unsigned formats = flags & FORMAT_FLAGS;
    for (int flag = 0; FLAG_NAMES[flag]; flag++)
        if (flags & ~action->flags & 1U << flag)
            return problem_set(problem, -EINVAL, "%s does not take %s", action->verb,
                               FLAG_NAMES[flag]);
    if (formats & (formats - 1))
        return problem_set(problem, -EINVAL, "give only one of --json, --csv and --prometheus");
    return 0;
}

/* Takes the verb and the path off the words. */
static int understand(struct command *command, const struct action **action, const char **path)
{
    GPtrArray *words = command->words;
    struct problem *problem = &command->problem;
    int error = words->len ? find_action(g_ptr_array_steal_index(words, 0), action, problem) : 0;
    error = error ?: check_flags(*action, command->flags, problem);
    if (error || *action == &LIST)
        return error;
    if (words->len == 0 || (words->len > 1 && !(*action)->check_words))
        return problem_set(problem, -EINVAL, "usage: xcachectl %s %s", (*action)->verb,
                           (*action)->usage);
    *path = g_ptr_array_steal_index(words, 0);
    return (*action)->check_words ? (*action)->check_words(words, problem) : 0;
}

static int perform(struct command *command, const struct action *action, const char *path)
{
    int error =
        path ? remote_open(&command->remote, path, action->path_may_be_missing, &command->problem)
             : 0;
    /* This process must not be what keeps the mount busy. */
    if (!error && chdir("/"))
        error = problem_set(&command->problem, -errno, "cannot enter /: %s", g_strerror(errno));
    error = error ?: action->run(command);
    remote_close(&command->remote);
    return error;
}

static bool has_flag(char **arguments, const char *brief, const char *full)
{
    for (; *arguments && !g_str_equal(*arguments, "--"); arguments++)
        if (g_str_equal(*arguments, brief) || g_str_equal(*arguments, full))
            return true;
    return false;
}

int main(int count, char **arguments)
{
    arguments += MIN(count, 1);
    if (has_flag(arguments, "-h", "--help") || g_strcmp0(*arguments, "help") == 0)
        return show_help();
    if (has_flag(arguments, "-V", "--version"))
        return output_print("xcachectl " XCACHEFS_VERSION "\n");

    g_autoptr(GPtrArray) words = g_ptr_array_new();
    g_autoptr(GString) out = g_string_new(NULL);
    struct command command = {.words = words, .out = out};
    const struct action *action = &LIST;
    const char *path = NULL;
    bool misused = read_arguments(arguments, &command) || understand(&command, &action, &path);
    if (!misused && perform(&command, action, path) == 0)
        return output_print(out->str);
    log_error("%s", command.problem.text);
    return misused ? EXIT_USAGE : EXIT_FAILURE;
}
