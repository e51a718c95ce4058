#include "cmd/control/report.h"

#include <errno.h>
#include <stdio.h>

#include "ctl/view_report.h"

int report_check_words(struct command *command)
{
    if (command->output && *command->output && command->words->len == 0)
        return 0;
    return problem_set(&command->problem, -EINVAL,
                       "report needs PATH and -o FILE; -o - prints the page");
}

int report_fetch(struct command *command, bool report, json_object **stats)
{
    g_autoptr(json_object) request = request_new("stats");
    g_autoptr(json_object) reply = NULL;
    message_put_number(request, "activity", true);
    message_put_number(request, "report", report);
    int error = client_call(command->connection.channel, request, NULL, &reply, &command->problem);
    if (error)
        return error;
    *stats = json_object_get(json_object_object_get(reply, "stats"));
    if (!json_object_object_get(*stats, "files"))
        return problem_set(&command->problem, -EPROTO,
                           "the daemon is of another version; mount again");
    return 0;
}

/* Overwrites the file in place, as a shell's ">" would, so that it may be a link or a pipe. */
static int write_page(const char *path, const GString *page, struct problem *problem)
{
    FILE *file = fopen(path, "we");
    int error = !file || fwrite(page->str, 1, page->len, file) != page->len ? errno : 0;
    if (file && fclose(file) && !error)
        error = errno;
    return error ? problem_set(problem, -error, "cannot write %s: %s", path, g_strerror(error)) : 0;
}

int action_report(struct command *command)
{
    g_autoptr(json_object) stats = NULL;
    g_autoptr(GString) page = g_string_new(NULL);
    int error = report_fetch(command, true, &stats);
    if (error)
        return error;
    bool printed = g_str_equal(command->output, "-");
    view_report(stats, printed ? command->out : page);
    return printed ? 0 : write_page(command->output, page, &command->problem);
}
