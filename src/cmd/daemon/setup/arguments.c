#include "cmd/daemon/setup/arguments.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/* In these lists, a name that ends in '=' or '-' stands for all that start with it. */

/* What libfuse 3.14 takes. */
static const char *const HANDED_ON[] = {
    "ro",
    "rw",
    "suid",
    "nosuid",
    "dev",
    "nodev",
    "exec",
    "noexec",
    "sync",
    "async",
    "dirsync",
    "atime",
    "noatime",
    "allow_other",
    "allow_root",
    "debug",
    "fsname=",
    "auto_unmount",
    "default_permissions",
    "context=",
    "fscontext=",
    "defcontext=",
    "rootcontext=",
    NULL,
};

/* Meant for mount(8) or systemd, or without effect on this filesystem. */
static const char *const IGNORED[] = {
    "defaults", "auto",       "noauto",      "user",       "user=",      "users",
    "nouser",   "owner",      "noowner",     "group",      "nogroup",    "nofail",
    "_netdev",  "comment=",   "x-",          "X-",         "helper=",    "uhelper=",
    "relatime", "norelatime", "strictatime", "diratime",   "nodiratime", "nostrictatime",
    "lazytime", "nolazytime", "iversion",    "noiversion", "mand",       "nomand",
    "silent",   "loud",       "nonempty",    "big_writes", "subtype=",   "seclabel",
    "user_id=", "group_id=",  "max_read=",   NULL,
};

static bool is_among(const char *item, const char *const *names)
{
    for (; *names; names++) {
        bool is_prefix = g_str_has_suffix(*names, "=") || g_str_has_suffix(*names, "-");
        if (is_prefix ? g_str_has_prefix(item, *names) : g_str_equal(item, *names))
            return true;
    }
    return false;
}

static void hand_on(struct order *order, const char *item)
{
    /* mount.fuse3 adds these two, and fusermount3 would complain of them. */
    if (geteuid() != 0 && (g_str_equal(item, "dev") || g_str_equal(item, "suid")))
        return;
    order->for_others |= g_str_has_prefix(item, "allow_");
    order->foreground |= g_str_equal(item, "debug");

    g_autoptr(GString) escaped = g_string_new(item);
    g_string_replace(escaped, "\\", "\\\\", 0);
    g_string_replace(escaped, ",", "\\,", 0);
    g_autofree char *before = order->fuse_options;
    order->fuse_options = g_strconcat(before, *before ? "," : "", escaped->str, NULL);
}

static void unquote_value(char *item)
{
    char *value = strchrnul(item, '=');
    size_t length = strlen(value);
    if (length >= 3 && value[1] == '"' && value[length - 1] == '"') {
        value[length - 1] = '\0';
        memmove(value + 1, value + 2, length - 2);
    }
}

static int take_item(struct order *order, char *item, struct problem *problem)
{
    if (!*g_strchug(item) || is_among(item, IGNORED))
        return 0;
    if (is_among(item, HANDED_ON)) {
        hand_on(order, item);
        return 0;
    }
    if (g_str_equal(item, "remount"))
        return problem_set(problem, -EINVAL,
                           "remount is not supported; change options with `xcachectl set`");
    unquote_value(item);
    return options_take(&order->options, item, HANDED_ON, problem);
}

/* Moves one item from `list` to `item`. A comma in it is escaped, or within a quoted value. */
static const char *split_item(const char *list, GString *item)
{
    for (bool quoted = false; *list && (quoted || *list != ','); list++) {
        if (*list == '\\' && (list[1] == ',' || list[1] == '\\'))
            list++;
        else if (*list == '"')
            quoted = !quoted && g_str_has_suffix(item->str, "=") && strchr(list + 1, '"');
        g_string_append_c(item, *list);
    }
    return *list ? list + 1 : list;
}

static int take_list(struct order *order, const char *list, struct problem *problem)
{
    int error = 0;
    while (!error && *list) {
        g_autoptr(GString) item = g_string_new(NULL);
        list = split_item(list, item);
        error = take_item(order, item->str, problem);
    }
    return error;
}

/* Takes a cluster such as "-fo ro", and moves `at` past a value that it used. */
static int take_flags(struct order *order, char *const **at, struct problem *problem)
{
    for (const char *flag = **at + 1; *flag; flag++) {
        if (*flag == 'o' || *flag == 't') {
            const char *value = flag[1] ? flag + 1 : *++*at;
            if (!value)
                return problem_set(problem, -EINVAL, "-%c needs a value; see `xcachefs --help`",
                                   *flag);
            return *flag == 'o' ? take_list(order, value, problem) : 0;
        }
        if (!strchr("fhVdrwsnv", *flag))
            return problem_set(problem, -EINVAL, "unknown flag %s; see `xcachefs --help`", **at);
        order->foreground |= *flag == 'f';
        order->help |= *flag == 'h';
        order->version |= *flag == 'V';
        if (strchr("drw", *flag))
            hand_on(order, *flag == 'd' ? "debug" : *flag == 'r' ? "ro" : "rw");
    }
    return 0;
}

static int take_path(struct order *order, const char *path, struct problem *problem)
{
    if (order->mountpoint)
        return problem_set(problem, -EINVAL,
                           "'%s' is one argument too many; options follow -o, in quotes if they "
                           "have spaces",
                           path);
    if (!*path)
        return problem_set(problem, -EINVAL, "a path is empty; give BACKING and MOUNTPOINT");
    *(order->backing ? &order->mountpoint : &order->backing) = g_strdup(path);
    return 0;
}

int arguments_parse(char *const *arguments, struct order *order, struct problem *problem)
{
    bool flags_ended = false;
    order->fuse_options = g_strdup("");
    for (char *const *at = arguments; *at; at++) {
        int error = 0;
        if (flags_ended || (*at)[0] != '-' || !(*at)[1])
            error = take_path(order, *at, problem);
        else if (g_str_equal(*at, "--"))
            flags_ended = true;
        else if (g_str_equal(*at, "--help"))
            order->help = true;
        else if (g_str_equal(*at, "--version"))
            order->version = true;
        else if (g_str_equal(*at, "--foreground"))
            order->foreground = true;
        else
            error = take_flags(order, &at, problem);
        if (error)
            return error;
    }
    if (!order->mountpoint && !order->help && !order->version)
        return problem_set(problem, -EINVAL, "give BACKING and MOUNTPOINT; see `xcachefs --help`");
    return 0;
}

void order_clear(struct order *order)
{
    g_free(order->backing);
    g_free(order->mountpoint);
    g_free(order->fuse_options);
    options_clear(&order->options);
    *order = (struct order){0};
}

void arguments_describe(GString *out)
{
    g_string_append(out, "Usage: xcachefs BACKING MOUNTPOINT [-f] [-o OPTION,...]\n"
                         "Shows the slow directory BACKING at MOUNTPOINT, cached on a fast disk.\n"
                         "\n"
                         "  -f, --foreground   stay in the foreground, and log to stderr\n"
                         "  -h, --help         show this\n"
                         "  -V, --version      show the version\n"
                         "\n"
                         "Options, with their defaults:\n");
    options_describe(false, out);
    g_string_append(out,
                    "\nThe usual options of mount, fstab and FUSE work too, such as ro, nofail "
                    "and\nallow_other. See xcachefs(1) and xcachectl(1).\n");
}
