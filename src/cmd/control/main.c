/* xcachectl: reads the command line, finds the mount, and runs one of the actions. */
#include <errno.h>
#include <stdlib.h>

#include "cmd/common/output.h"
#include "cmd/control/actions.h"
#include "cmd/control/file_actions.h"
#include "cmd/control/report.h"
#include "cmd/control/top.h"
#include "cmd/options/options.h"
#include "cmd/options/suggest.h"
#include "ctl/terminal.h"

#define FORMAT_FLAGS (FLAG_JSON | FLAG_CSV | FLAG_PROMETHEUS)

struct action {
    const char *verb, *usage, *help;
    int (*run)(struct command *command);
    unsigned flags;
    /* Checks the words after PATH. If this is NULL, only `several_paths` allows any. */
    int (*check_words)(struct command *command);
    bool several_paths; /* those words are more PATHs */
    unsigned path_flags;
    bool opens_path; /* `run` opens the connection itself */
};

static int check_changes(struct command *command)
{
    if (command->words->len == 0)
        return problem_set(&command->problem, -EINVAL,
                           "set needs PATH and then KEY=VALUE, such as mode=wb");
    struct options options = {0};
    int error = options_take_live(&options, command->words, &command->problem);
    options_clear(&options);
    return error;
}

static int check_class(struct command *command)
{
    if (command->words->len == (command->flags & FLAG_RESET ? 0 : 1))
        return 0;
    return problem_set(&command->problem, -EINVAL,
                       "classify needs PATH and then either CLASS or --reset");
}

static int check_destination(struct command *command)
{
    if (command->words->len == 1 && *(char *)command->words->pdata[0])
        return 0;
    return problem_set(&command->problem, -EINVAL,
                       "recover needs PATH and then a folder for the copies");
}

static int check_backing(struct command *command)
{
    if (command->words->len == 1 && *(char *)command->words->pdata[0])
        return 0;
    return problem_set(&command->problem, -EINVAL,
                       "forget needs a mount or a cache folder, and then the backing's path");
}

static int check_resolution(struct command *command)
{
    if (command->words->len == 1 && name_index(RESOLUTIONS, command->words->pdata[0]) >= 0)
        return 0;
    return problem_set(&command->problem, -EINVAL,
                       "resolve needs PATH and then the version to keep: ours or theirs");
}

static const struct action LIST = {"xcachectl alone", .run = action_list, .flags = FLAG_JSON};

static const struct action ACTIONS[] = {
    {"stats", "[--json|--csv|--prometheus] [--reset] PATH",
     "show the totals; --reset then starts them again", action_stats,
     .flags = FORMAT_FLAGS | FLAG_RESET},
    {"top", "PATH", "watch the traffic and the busiest files; q quits", .run = action_top},
    {"report", "PATH -o FILE", "write one HTML page: history, space, and what size would help",
     action_report, .flags = FLAG_OUTPUT, .check_words = report_check_words},
    {"status", "[--json] PATH...",
     "show what is cached and dirty, the class, and the rule behind it", action_status,
     .flags = FLAG_JSON, .several_paths = true, .path_flags = MAY_BE_GUEST},
    {"flush", "PATH...", "write the dirty data under PATH to the backing", action_flush,
     .several_paths = true, .path_flags = MAY_BE_GUEST},
    {"warm", "PATH...", "fetch everything under PATH", action_warm, .several_paths = true,
     .path_flags = MAY_BE_GUEST},
    {"pin", "PATH...", "fetch it and keep it, with files that are added later", action_pin,
     .several_paths = true, .path_flags = MAY_BE_GUEST},
    {"unpin", "PATH...", "stop keeping it", action_unpin, .several_paths = true,
     .path_flags = MAY_BE_GUEST},
    {"evict", "PATH...", "drop what is neither dirty nor pinned", action_evict,
     .several_paths = true, .path_flags = MAY_BE_GUEST},
    {"classify", "PATH CLASS|--reset", "put PATH in a class, above the file's rules; or undo that",
     action_classify, .flags = FLAG_RESET, .check_words = check_class, .path_flags = MAY_BE_GUEST},
    {"refresh", "PATH...", "ask the backing again about everything under PATH", action_refresh,
     .several_paths = true, .path_flags = MAY_BE_MISSING | MAY_BE_GUEST},
    {"set", "PATH KEY=VALUE...", "change options while mounted; the cache remembers them",
     action_set, .check_words = check_changes},
    {"detach", "PATH", "flush and let go of the cache and its drive; the mount goes on",
     .run = action_detach},
    {"attach", "PATH", "take the cache back", .run = action_attach},
    {"recover", "PATH|CACHE DIR", "copy the files that have unflushed data to DIR", action_recover,
     .check_words = check_destination, .opens_path = true},
    {"resolve", "PATH ours|theirs", "settle conflicts; theirs also gives up damaged dirty data",
     action_resolve, .check_words = check_resolution, .path_flags = MAY_BE_MISSING | MAY_BE_GUEST},
    {"forget", "[--force] PATH|CACHE BACKING",
     "drop a backing that is not mounted; with --force, its unflushed data too", action_forget,
     .flags = FLAG_FORCE, .check_words = check_backing, .opens_path = true},
    {"check", "CACHE", "verify a cache folder that is not in use", action_check,
     .opens_path = true},
    {"stop", "PATH", "flush, unmount and wait; the mount stays if that fails", .run = action_stop},
    {0},
};

/* In the order of enum flag. */
static const char *const FLAG_NAMES[] = {"--json",  "--csv", "--prometheus", "--reset", "-o",
                                         "--force", NULL};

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
        if (!flags_ended && flag >= 0 && 1U << flag == FLAG_OUTPUT && arguments[1])
            command->output = *++arguments;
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

/* Removes the verb and PATH from `command->words`, and finds the verb's action. */
static int understand(struct command *command, const struct action **action)
{
    GPtrArray *words = command->words;
    struct problem *problem = &command->problem;
    int error = words->len ? find_action(g_ptr_array_steal_index(words, 0), action, problem) : 0;
    error = error ?: check_flags(*action, command->flags, problem);
    if (error || *action == &LIST)
        return error;
    if (words->len == 0 || (words->len > 1 && !(*action)->check_words && !(*action)->several_paths))
        return problem_set(problem, -EINVAL, "usage: xcachectl %s %s", (*action)->verb,
                           (*action)->usage);
    command->path = g_ptr_array_steal_index(words, 0);
    return (*action)->check_words ? (*action)->check_words(command) : 0;
}

/* Returns the exit status. */
static int perform(struct command *command, const struct action *action)
{
    int error = 0;
    if (command->path && !action->opens_path)
        error = connection_open(&command->connection, command->path, action->path_flags,
                                &command->problem);
    g_string_truncate(command->out, 0);
    error = error ?: action->run(command);
    connection_close(&command->connection);
    if (!error)
        return output_print(command->out->str);
    terminal_tell(command->problem.text);
    return EXIT_FAILURE;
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
    if (read_arguments(arguments, &command) || understand(&command, &action)) {
        terminal_tell(command.problem.text);
        return EXIT_USAGE;
    }
    int status = perform(&command, action);
    for (unsigned index = 0; action->several_paths && index < words->len; index++) {
        command.path = words->pdata[index];
        status |= perform(&command, action);
    }
    return status;
}
