# shellcheck shell=bash
# Clones, switches branches, commits and collects garbage.

export GIT_{AUTHOR,COMMITTER}_{NAME=user,EMAIL=user@localhost}

give() {
    git init -qb main origin
    cp -r "$PROJECT"/{docs,scripts,src/cache,src/fs} origin
    cd origin || return
    git add . && git commit -qm first
    git checkout -qb other
    git mv fs renamed
    git rm -qr docs
    sed -i s/node/knot/ cache/*.c
    git commit -qam second
    git checkout -q main
}

# Without this, git does not sync what it would need after a crash.
prepare() { git config --global core.fsync all; }

work() {
    if ! promises | grep -qx cloned; then
        rm -rf Projects/clone
        git clone -q --no-local "$GIVEN/origin" Projects/clone
        find Projects/clone/.git -type f -exec sync {} +
        promise cloned
    fi
    cd Projects/clone || return
    find .git \( -name '*.lock' -o -name gc.pid \) -delete
    git checkout -qf other
    git clean -qfd
    for round in 1 2 3; do
        echo "$$.$round" | tee -a cache/node.h >"new-$$.$round"
        git add .
        git commit -qm "round $round"
        promise "$(git rev-parse HEAD)"
    done
    git gc -q --prune=now
    git checkout -q main
    silent git status --porcelain
}

survived() {
    local commit
    promises | grep -qx cloned || return 0
    git -C Projects/clone fsck --full --strict --no-dangling
    for commit in $(promises | grep -vx cloned); do
        git -C Projects/clone merge-base --is-ancestor "$commit" other
    done
}

check() {
    survived
    # This goes by times and inode numbers alone, so it shows what git would have to read again.
    silent git -C Projects/clone diff-files --name-only
    silent git -C Projects/clone status --porcelain
    diff -r -x .git "$GIVEN/origin" Projects/clone
}
