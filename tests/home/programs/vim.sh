# shellcheck shell=bash
# Saves a file again and again: vim renames the old version away, and writes and syncs a new one.

TEXT=Documents/thesis.txt
LINES=5000

prepare() {
    mkdir Documents
    seq $LINES >$TEXT
    setfattr -n user.tag -v red $TEXT
}

# A save that was cut short leaves the old version as the backup.
restore() {
    [[ ! -e $TEXT~ ]] || mv $TEXT~ $TEXT
    rm -f Documents/.thesis.txt.sw?
}

work() {
    local save
    for save in {1..15}; do
        vim -es -u NONE -i .viminfo --cmd 'set nocompatible backupcopy=no writebackup fsync' \
            --cmd 'set backupskip= updatecount=200' -c "\$put ='save $$.$save'" -c write -c quit $TEXT
        promise "save $$.$save"
    done
}

survived() {
    restore
    cmp <(seq $LINES) <(head -$LINES $TEXT)
    silent comm -23 <(promises | sort) <(sort $TEXT)
}

check() {
    survived
    [[ $(tail -1 $TEXT) == "$(promises | tail -1)" ]]
}
