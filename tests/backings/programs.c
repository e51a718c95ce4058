/* Programs whose way of saving leans on links, renames and times. */
#include "site.h"

#define GIT_SETTINGS \
    "export GIT_CONFIG_GLOBAL=$PWD/gitconfig GIT_{AUTHOR,COMMITTER}_DATE='1500000000 +0000';"

static void work_with_git(const char *folder)
{
    sh(GIT_SETTINGS "cd %s; git init -q --template= third/work; cd third/work; mkdir src;"
                    "for n in {1..8}; do seq $((n * 700)) >src/$n; done;"
                    "git add .; git commit -qm one; seq 9 >src/8; git mv src/1 src/first;"
                    "git commit -qam two; git gc -q; echo more >>src/2; git commit -qam three;"
                    "git clone -q --template= --no-local . ../../left/clone",
       folder);
}

static const char *inspect_repositories(const char *folder)
{
    return sh(GIT_SETTINGS "for name in third/work left/clone; do cd %s/%s/$name;"
                           "git fsck --full --no-dangling 2>&1; git log --format=%%H;"
                           "git --no-optional-locks status --porcelain; done",
              rig.top, folder);
}

SCENARIO(git_leaves_a_sound_repository, BOTH_MODES)
{
    sh(GIT_SETTINGS "git config --global user.name test; git config --global user.email t@test;"
                    "git config --global safe.directory '*'");
    site_furnish();
    work_with_git("plain");
    const char *expected = inspect_repositories("plain");
    site_mount(variant);
    work_with_git("mnt");
    g_assert_cmpstr(inspect_repositories("mnt"), ==, expected);
    site_settle();
    g_assert_cmpstr(inspect_repositories("back"), ==, expected);
}

/* Vim looks at the file when it is told to, and once more before each save. */
static const char VIM_SCRIPT[] =
    "set nocompatible writebackup backupskip=\n"
    "autocmd FileChangedShell * call writefile([expand('<afile>') .. ': ' .. v:fcs_reason], "
    "$WARNINGS, 'a')\n"
    "function Save(edit)\n"
    "  for way in ['yes', 'no']\n"
    "    execute 'edit third/copy-' .. way\n"
    "    let &backupcopy = way\n"
    "    checktime\n"
    "    execute a:edit\n"
    "    write\n"
    "  endfor\n"
    "endfunction\n"
    "set hidden\n"
    "call Save('call append(0, range(3000))')\n"
    "call Save('20,$delete')\n"
    "call system($MEANWHILE)\n"
    "sleep 2200m\n"
    "call Save('call append(5, range(2000))')\n"
    "call Save('9,$delete')\n"
    "call system($MEANWHILE)\n"
    "checktime\n"
    "qall\n";

/* `meanwhile` is a command that runs between the saves. Returns the warnings. */
static const char *work_with_vim(const char *folder, const char *meanwhile)
{
    return sh("export SHELL=bash WARNINGS=$PWD/warnings MEANWHILE='%s'; : >warnings; cd %s;"
              "vim -u NONE -i NONE -es -S ../script.vim </dev/null; cat $WARNINGS",
              meanwhile, folder);
}

/* The model is a local folder, since vim does warn on bare rclone. */
SCENARIO(vim_saves_without_a_warning, BOTH_MODES)
{
    g_assert_true(g_file_set_contents("script.vim", VIM_SCRIPT, -1, NULL));
    site_furnish();
    sh("mkdir -p model/third; seq 100 | tee {model,back}/third/copy-{yes,no}");
    work_with_vim("model", ":");
    g_assert_cmpstr(sh("wc -l <model/third/copy-no"), ==, "8");
    site_mount(variant);
    g_assert_cmpstr(work_with_vim("mnt", "xcachectl flush ."), ==, "");
    sh("diff -r {mnt,model}/third");
    site_settle();
    sh("diff -r {store,model}/third");
}
