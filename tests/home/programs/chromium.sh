# shellcheck shell=bash
# A browser profile, in which a local page commits records to IndexedDB with strict durability.

# Shows the page until it has added so many records, and then quits in good order.
browse() {
    local log=$NOTES/browser.$$.$1 browser
    : >"$log"
    # shellcheck disable=SC2046 # one option a line
    chromium $(<"$HERE/chromium.flags") --enable-logging=stderr \
        --user-data-dir="$HOME/.config/chromium" "file://$HERE/records.html#$1" 2>>"$log" &
    browser=$!
    while kill -0 $browser && ! grep -qE '"page (done|failed)' "$log"; do
        sleep 0.05
    done
    kill $browser
    wait $browser
    grep -q '"page done' "$log"
    found=$(grep -oP '"page found \K\d+' "$log")
}

work() { browse 40; }

survived() {
    local committed
    committed=$(cat "$NOTES"/browser.* | grep -oP '"page committed \K\d+' | sort -n | tail -1) || true
    browse 0
    ((found >= ${committed:-0}))
}

check() {
    survived
    ((found >= 40))
    [[ $(sqlite3 .config/chromium/Default/History 'pragma integrity_check') == ok ]]
    python3 -m json.tool .config/chromium/Default/Preferences >/dev/null
}
