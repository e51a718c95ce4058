# shellcheck shell=bash
# Copies a disk image with holes into the home directory, and on inside it.

COPIES=(Machines/{first.qcow2,second.qcow2,third.img} Downloads/fourth.iso)

give() {
    local block
    for block in 0 7 20 21 70 120 121 122 180; do
        dd if=/dev/urandom of=image bs=100K count=1 seek=$block conv=notrunc status=none
    done
    truncate -s 20M image
}

work() {
    local from=$GIVEN/image copy
    mkdir -p Machines Downloads
    for copy in "${COPIES[@]}"; do
        if ! promises | grep -qx "$copy"; then
            cp --sparse=always "$from" "$copy"
            sync "$copy"
            promise "$copy"
        fi
        from=$copy
    done
}

survived() {
    local copy
    for copy in $(promises); do
        cmp "$GIVEN/image" "$copy"
    done
}

check() {
    [[ $(promises | wc -l) == "${#COPIES[@]}" ]]
    survived
    (($(du -ck "${COPIES[@]}" | tail -1 | cut -f1) < 8000))
}
