# shellcheck shell=bash
# Appends to files and syncs them, in a folder of each of four classes. It also runs beside every
# other program that meets a fault, so that there is always something that must survive.

DIARIES=(Documents/diary .cache/diary Downloads/diary .config/diary)

keep() {
    local line diary
    mkdir -p "${DIARIES[@]%/*}"
    for ((line = 1; line != ${1:-0}; line++)); do
        diary=${DIARIES[line % ${#DIARIES[@]}]}
        if printf '\n%s\n' "entry $$.$line" >>"$diary" && sync "$diary"; then
            echo "entry $$.$line" >>"$NOTES/${diary//\//-}"
        elif (($#)); then
            return 1
        fi
        (($#)) || sleep 0.1
    done
}

work() { keep 200; }

survived() {
    local diary
    for diary in "${DIARIES[@]}"; do
        [[ -e $NOTES/${diary//\//-} ]] || continue
        silent comm -23 <(sort "$NOTES/${diary//\//-}") <(sort "$diary")
    done
}

check() { survived; }
