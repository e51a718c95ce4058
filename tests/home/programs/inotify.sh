# shellcheck shell=bash
# A watcher hears of each change once, and of nothing that the cache does by itself.

ROUNDS=40

work() {
    local events=$NOTES/events n watcher
    rm -rf watched
    mkdir -p watched/inner
    : >"$events.log"
    inotifywait -mr -e create,close_write,move,delete,delete_self,attrib --format '%e %w%f' \
        watched >"$events" 2>"$events.log" &
    watcher=$!
    # shellcheck disable=SC2064 # the variable is gone by then
    trap "kill $watcher" EXIT
    until grep -q established "$events.log"; do
        kill -0 $watcher
        sleep 0.02
    done
    for ((n = 0; n < ROUNDS; n++)); do
        echo $n >watched/new
        mv watched/new watched/inner/$n
        ((n % 2)) || rm watched/inner/$n
        ((n % 10)) || xcachectl flush watched >/dev/null
        ((n % 20)) || xcachectl refresh watched >/dev/null
    done
    mkdir watched/end
    timeout 10 sh -c "until grep -q watched/end '$events'; do sleep 0.02; done"
}

expected_events() {
    local n
    for ((n = 0; n < ROUNDS; n++)); do
        printf '%s watched/new\n' CREATE CLOSE_WRITE,CLOSE MOVED_FROM
        echo "MOVED_TO watched/inner/$n"
        ((n % 2)) || echo "DELETE watched/inner/$n"
    done
    echo CREATE,ISDIR watched/end
}

check() {
    diff <(expected_events) "$NOTES/events"
    diff <(seq 1 2 $ROUNDS) <(sort -n watched/inner/*)
}
