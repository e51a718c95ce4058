# shellcheck shell=bash
# Moves fresh files to the trash, whose class caches nothing, restores some, and empties it.

TRASH=.local/share/Trash

give() { cp -r "$PROJECT/docs" .; }

work() {
    local file
    rm -rf Documents/{kept,binned,*.md} $TRASH
    : >"$NOTES/promises"
    mkdir -p Documents
    cp -r "$GIVEN/docs" Documents/kept
    sync Documents/kept/*
    promise kept
    cp -r "$GIVEN/docs" Documents/binned
    cp "$GIVEN"/docs/*.md Documents
    trash-put Documents/{kept,binned}
    for file in Documents/*.md; do
        trash-put "$file"
    done
    # trash-restore would search the trash of every mount on the machine.
    mv $TRASH/files/kept Documents
    rm $TRASH/info/kept.trashinfo
    diff -r "$GIVEN/docs" $TRASH/files/binned
    trash-empty --trash-dir "$HOME/$TRASH"
    cp "$GIVEN/docs/format.md" Documents
    trash-put Documents/format.md
}

# After an error trash-put tries another name, or copies, so the folder may be in several places.
survived() {
    local place
    promises | grep -qx kept || return 0
    for place in Documents/kept "$TRASH"/files/kept*; do
        ! diff -r "$GIVEN/docs" "$place" &>/dev/null || return 0
    done
    false
}

check() {
    diff -r "$GIVEN/docs" Documents/kept
    [[ $(ls $TRASH/files) == format.md ]]
    cmp "$GIVEN/docs/format.md" $TRASH/files/format.md
    grep -q Documents/format.md $TRASH/info/format.md.trashinfo
}
