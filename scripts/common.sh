# shellcheck shell=bash
# Shared by the project's scripts. BUILD names the build folder, and SETUP holds more options for
# `meson setup`.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=$(realpath -m "${BUILD:-$ROOT/build}")

die() {
    echo "${0##*/}: $*" >&2
    exit 1
}

# Prints the comment at the top of the running script.
usage() {
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
}

as_root() {
    if ((EUID == 0)); then
        "$@"
    elif command -v sudo >/dev/null; then
        sudo "$@"
    else
        die "sudo is missing; as root, run: $*"
    fi
}

# Installs what packages.txt lists for the purposes given, unless it is all there.
install_packages() {
    local purpose packages package missing=()
    if ! command -v dpkg-query >/dev/null; then
        echo "Not Debian: install your system's match for scripts/packages.txt ($*)." >&2
        return
    fi
    while read -r purpose packages; do
        [[ " $* " == *" $purpose "* ]] || continue
        for package in $packages; do
            [[ $(dpkg-query -Wf '${db:Status-Abbrev}' "$package" 2>/dev/null) == *[ih]i* ]] ||
                missing+=("$package")
        done
    done <"$ROOT/scripts/packages.txt"
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}"
    # One broken source fails the update, though the others may have all that is needed.
    as_root apt-get update -qq || true
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=120 "${missing[@]}"
}

configure() {
    local options
    read -ra options <<<"${SETUP:-}"
    [[ -f $BUILD/build.ninja ]] || meson setup "${options[@]}" "$BUILD" "$ROOT"
}

# Builds the two programs and the slow link, quietly unless that fails, and puts them on PATH.
build_programs() {
    local log
    echo "Building in $BUILD"
    log=$({ configure && ninja -C "$BUILD" src/cmd/xcachefs src/cmd/xcachectl \
        tests/support/slowfs; } 2>&1) || die "the build failed:"$'\n'"$log"
    PATH=$BUILD/src/cmd:$BUILD/tests/support:$PATH
}

# Copies the sources, without build output or history, into a new folder.
copy_project() {
    mkdir "$1"
    cp -r "$ROOT"/{meson.build,meson_options.txt,bench,completion,docs,etc,man,scripts,src,tests} "$1"
    chmod -R a+rX "$1"
}

need_fuse() {
    [[ -e /dev/fuse ]] ||
        die "/dev/fuse is missing: run 'modprobe fuse', or give the container that device"
    [[ -r /dev/fuse && -w /dev/fuse ]] || die "/dev/fuse is closed to you: run this with sudo"
}
