#include "cache/names/follow.h"

#include "base/text.h"
#include "cache/backing/respell.h"
#include "cache/class/marks.h"
#include "cache/class/reclassify.h"
#include "cache/common/state.h"
#include "cache/tree/node_table.h"
#include "cache/tree/path.h"
#include "cache/tree/tree.h"

char *path_of_name(struct name name)
{
    g_autofree char *folder = visible_path(name.directory);
    g_autofree char *path = folder ? path_join(folder, name.text) : NULL;
    return path ? respell_path(name.directory->core, path) : NULL;
}

void follow_rename(struct name from, struct name to, bool exchange)
{
    const struct classing *classing = &from.directory->core->classing;
    AUTO_NODE moved = NULL;
    AUTO_NODE other = NULL;

    if (!classing->has_rules && !classing->has_marks)
        return;
    g_autofree char *old_path = path_of_name(from);
    g_autofree char *new_path = path_of_name(to);
    tree_find(to.directory, to.text, &moved);
    tree_find(from.directory, from.text, &other);
    if (moved && classing->has_marks && old_path && new_path && !exchange)
        marks_follow(moved->core, old_path, new_path, moved->type == S_IFDIR);
    if (moved)
        reclassify(moved, false);
    if (other && exchange)
        reclassify(other, false);
}

void follow_removal(struct name name)
{
    struct core *core = name.directory->core;
    g_autofree char *path = core->classing.has_marks ? path_of_name(name) : NULL;

    if (path)
        marks_follow(core, path, NULL, false);
}
