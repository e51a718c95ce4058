# shellcheck shell=bash
# Configures this project, and builds and runs a test of it.

TARGET=tests/policy/test-promotion
export CC=gcc

prepare() {
    mkdir Projects
    cp -a "$PROJECT" Projects/xcachefs
}

# Compilers sync nothing, so after a crash their output is as doubtful as on any filesystem.
work() {
    cd Projects/xcachefs || return
    if [[ $FAULT == kill ]] || ! promises | grep -qx configured; then
        rm -rf build
        meson setup --buildtype=plain build >/dev/null
        promise configured
    fi
    ninja -C build $TARGET >/dev/null
}

survived() { diff -r -x build "$PROJECT" Projects/xcachefs; }

check() {
    survived
    ninja -C Projects/xcachefs/build -d explain $TARGET | grep -x 'ninja: no work to do.'
    Projects/xcachefs/build/$TARGET >/dev/null
}
