# shellcheck shell=bash
# Copies a tree with all its attributes, and then brings the copy up to date with a second version.

give() {
    make_tree old
    cp -a old new
    sed -i s/node/knot/ new/cache/*.h
    dd if=/dev/urandom of=new/large bs=1K count=9 seek=5000 conv=notrunc status=none
    mv new/policy new/moved
}

work() {
    if ! promises | grep -qx old; then
        rsync -aHAXc --delete --fsync "$GIVEN/old/" backup/
        promise old
    fi
    rsync -aHAXc --delete --no-whole-file "$GIVEN/new/" backup/
}

# Each file that both versions have is one or the other, since a new one comes by rename.
survived() {
    local file
    promises | grep -qx old || return 0
    for file in "$GIVEN"/old/{large,sparse,cache/*,docs/*}; do
        file=${file#"$GIVEN/old/"}
        cmp -s "backup/$file" "$GIVEN/old/$file" || cmp "backup/$file" "$GIVEN/new/$file"
    done
}

check() { same_tree "$GIVEN/new" backup; }
