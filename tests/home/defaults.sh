# shellcheck shell=bash
# What the files in programs/ share. trial.py describes the stages.

HERE=$(dirname "${BASH_SOURCE[0]}")
PROJECT=$HERE/../..
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
set -o errtrace

give() { :; }
prepare() { :; }
survived() { :; }

# Records that a sync has returned for something, and lists those records.
promise() { echo "$*" >>"$NOTES/promises"; }
promises() { [[ ! -e $NOTES/promises ]] || cat "$NOTES/promises"; }

# Expects a command to succeed and to print nothing.
silent() {
    local output
    output=$("$@")
    [[ -z $output ]] || { echo "$* printed: $output" >&2 && false; }
}

# Makes a tree with sources, a large and a sparse file, links of both kinds, odd names and modes,
# xattrs and ACLs.
make_tree() {
    mkdir -p "$1"/{empty,locked}
    cp -r "$PROJECT"/{docs,src/cache,src/policy} "$1"
    (
        cd "$1" || exit
        head -c 12M /dev/urandom >large
        dd if=large of=sparse bs=64K count=3 seek=100 status=none
        truncate -s 20M sparse
        seq 9000 | tee $'a space, a\nnewline' 'ünï©ode' ./-dash locked/inside >read-only
        ln read-only docs/second-name
        ln large docs/large
        ln -s docs/format.md link
        ln -s nowhere dangling
        mkfifo fifo
        setfattr -n user.origin -v "far away" large docs locked/inside
        setfacl -m u:4711:r docs/format.md
        setfacl -dm g:4711:rx empty
        chmod 444 read-only
        chmod 4755 ./-dash
        touch -d 2001-02-03 sparse empty
    )
}

# Expects two trees to agree in contents, times, modes, links, xattrs and ACLs.
same_tree() {
    silent rsync -naHAXci --delete "$1/" "$2/"
}
