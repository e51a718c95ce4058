#include "cmd/control/top.h"

#include <curses.h>
#include <errno.h>
#include <langinfo.h>
#include <locale.h>
#include <poll.h>
#include <term.h>
#include <unistd.h>
/* term.h has a macro for each capability of a terminal. */
#undef columns

#include "base/clock.h"
#include "cmd/control/report.h"
#include "ctl/view_top.h"

#define REFRESH_INTERVAL NS_PER_S

enum { PLAIN_COLUMNS = 100, PLAIN_ROWS = 40 };

static int take_reading(struct command *command, struct top *top)
{
    g_autoptr(json_object) stats = NULL;
    int error = report_fetch(command, false, &stats);
    if (top->stats && error == -ESRCH)
        return problem_set(&command->problem, error, "the mount of %s has ended", command->path);
    if (!error)
        top_take(top, stats, clock_now());
    return error;
}

static void append_plain(void *out, G_GNUC_UNUSED enum ink ink, const char *text)
{
    g_string_append(out, text);
}

static int print_once(struct command *command, struct top *top)
{
    clock_sleep(REFRESH_INTERVAL);
    int error = take_reading(command, top);
    if (!error)
        top_draw(top, &(struct screen){PLAIN_COLUMNS, PLAIN_ROWS, .write = append_plain,
                                       .argument = command->out});
    return error;
}

static void choose_colours(void)
{
    static const short COLOURS[INK_COUNT] = {[INK_GOOD] = COLOR_GREEN,
                                             [INK_WARNING] = COLOR_YELLOW,
                                             [INK_BAD] = COLOR_RED,
                                             [INK_ACCENT] = COLOR_CYAN};
    const char *refusal = g_getenv("NO_COLOR");
    if ((refusal && *refusal) || !has_colors() || start_color() == ERR)
        return;
    short background = use_default_colors() == OK ? -1 : COLOR_BLACK;
    for (int ink = INK_GOOD; ink < INK_COUNT; ink++)
        init_pair((short)ink, COLOURS[ink], background);
}

/* Counts rows itself, since after a full line curses has moved to the next row already. */
static void write_on_terminal(void *argument, enum ink ink, const char *text)
{
    static const attr_t STYLES[INK_COUNT] = {
        [INK_STRONG] = A_BOLD, [INK_FAINT] = A_DIM, [INK_HEADING] = A_REVERSE, [INK_BAD] = A_BOLD};
    int *row = argument;
    attr_set(STYLES[ink], (short)(ink >= INK_GOOD && COLOR_PAIRS ? ink : 0), NULL);
    if (*text == '\n')
        move(++*row, 0);
    else
        addstr(text);
}

static void redraw(const struct top *top)
{
    int row = 0;
    erase();
    top_draw(top, &(struct screen){COLS, LINES, g_str_equal(nl_langinfo(CODESET), "UTF-8"),
                                   .live = true, write_on_terminal, &row});
    refresh();
}

static bool terminal_is_gone(void)
{
    struct pollfd input = {.fd = STDIN_FILENO};
    return poll(&input, 1, 0) > 0;
}

static int watch(struct command *command, struct top *top)
{
    int64_t due = clock_now() + REFRESH_INTERVAL;
    int error = 0;
    while (!error) {
        redraw(top);
        timeout((int)MAX((due - clock_now()) / NS_PER_MS + 1, 0));
        int key = getch();
        if (key == 'q' || key == 'Q' || terminal_is_gone())
            break;
        if (clock_now() >= due) {
            error = take_reading(command, top);
            due = clock_now() + REFRESH_INTERVAL;
        }
    }
    return error;
}

/* Checked before newterm(), which leaks memory if the terminal type is unknown. */
static bool terminal_type_is_known(void)
{
    int ignored = 0;
    if (setupterm(NULL, STDOUT_FILENO, &ignored) != OK)
        return false;
    del_curterm(cur_term);
    return true;
}

static int run_on_terminal(struct command *command, struct top *top)
{
    (void)setlocale(LC_CTYPE, "");
    SCREEN *terminal = terminal_type_is_known() ? newterm(NULL, stdout, stdin) : NULL;
    if (!terminal)
        return problem_set(&command->problem, -ENOTTY,
                           "the terminal type '%s' is unknown; set TERM, or pipe top into cat",
                           g_getenv("TERM") ?: "");
    cbreak();
    noecho();
    keypad(stdscr, TRUE);
    curs_set(0);
    choose_colours();
    int error = watch(command, top);
    endwin();
    delscreen(terminal);
    return error;
}

int action_top(struct command *command)
{
    struct top top = {0};
    bool live =
        isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && g_strcmp0(g_getenv("TERM"), "dumb");
    /* This process must not be what keeps the mount busy. */
    if (chdir("/"))
        return problem_set(&command->problem, -errno, "cannot enter /: %s", g_strerror(errno));
    int error = take_reading(command, &top)
                    ?: live ? run_on_terminal(command, &top)
                            : print_once(command, &top);
    top_clear(&top);
    return error;
}
