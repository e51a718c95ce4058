# shellcheck shell=bash
# Unpacks an archive, and packs the tree again. tar complains if a file changes while it is read.

TAR=(tar --format=posix --sparse --xattrs --acls)

give() {
    make_tree tree
    "${TAR[@]}" -cf tree.tar tree
}

work() {
    if ! promises | grep -qx unpacked; then
        rm -rf tree
        "${TAR[@]}" -xpf "$GIVEN/tree.tar"
        find tree -type f -exec sync {} +
        promise unpacked
    fi
    "${TAR[@]}" -cf again.tar tree
}

survived() {
    if promises | grep -qx unpacked; then
        same_tree "$GIVEN/tree" tree
    fi
}

check() {
    same_tree "$GIVEN/tree" tree
    "${TAR[@]}" -df "$GIVEN/tree.tar"
    "${TAR[@]}" -df again.tar -C "$GIVEN"
}
