#!/bin/sh
# The work behind develop.trace: a clone, a build, searches, a backup, edits and rebuilds.
#   bench/replay/record.py bench/replay/develop.trace bench/replay/develop.sh
set -eu

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone --quiet --no-local "$(dirname "$0")/../.." "$work/tree"
cd "$work/tree"

build() {
    ninja -j1 -C build src/base/libbase.a src/policy/libpolicy.a >/dev/null
    git status --short >/dev/null
}

meson setup --buildtype=plain build >/dev/null
build
grep -r pthread_mutex_trylock src /usr/include/linux >/dev/null
touch src/policy/queues.h
build
tar -czf "$work/backup.tar.gz" .
git log --patch >/dev/null
touch src/base/clock.h meson.build
build
