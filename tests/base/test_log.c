#include <errno.h>
#include <string.h>

#include "base/log.h"

/* Runs the calling test again in a process of its own; true in that one. */
static gboolean in_subprocess(void)
{
    if (g_test_subprocess())
        return TRUE;
    g_test_trap_subprocess(NULL, 0, 0);
    g_test_trap_assert_passed();
    return FALSE;
}

static void a_message_is_one_line(void)
{
    if (in_subprocess())
        log_warning("cannot read %s", "a\nb");
    else
        g_test_trap_assert_stderr("*: warning: cannot read a\\x0ab\n");
}

static void less_urgent_messages_are_dropped(void)
{
    if (in_subprocess()) {
        log_set_level(LOG_WARNING);
        log_info("chatter");
        log_error("trouble");
        return;
    }
    g_test_trap_assert_stderr("*trouble\n");
    g_test_trap_assert_stderr_unmatched("*chatter*");
}

static void a_flood_is_cut_short(void)
{
    if (in_subprocess()) {
        for (int n = 1; n <= 1000; n++)
            log_error("failure %d.", n);
        return;
    }
    g_test_trap_assert_stderr("*failure 1.\n*left out*");
    g_test_trap_assert_stderr_unmatched("*failure 100.*");
}

static void a_problem_carries_its_error_and_fits(void)
{
    struct problem problem;
    g_assert_cmpint(problem_set(&problem, -ENOENT, "no %s", "\t"), ==, -ENOENT);
    g_assert_cmpstr(problem.text, ==, "no \\x09");
    problem_set(&problem, -EIO, "%5000d", 1);
    g_assert_cmpuint(strlen(problem.text), ==, sizeof problem.text - 1);
}

#define ADD(test) g_test_add_func("/log/" #test, test)

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    ADD(a_message_is_one_line);
    ADD(less_urgent_messages_are_dropped);
    ADD(a_flood_is_cut_short);
    ADD(a_problem_carries_its_error_and_fits);
    return g_test_run();
}
