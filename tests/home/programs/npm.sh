# shellcheck shell=bash
# Installs packages from local tarballs, through npm's cache in the home directory.

PACKAGES=12
export npm_config_{offline=true,audit=false,fund=false,update_notifier=false}

give() {
    local n file
    for ((n = 1; n <= PACKAGES; n++)); do
        mkdir -p "$n"/package/lib
        for file in {1..15}; do
            echo "module.exports = $file; // $(seq -s ' ' $((file * 100)))" >"$n/package/lib/$file.js"
        done
        printf '#!/usr/bin/env node\nconsole.log(%d * require("./lib/7.js"));\n' "$n" >"$n/package/cli.js"
        echo "{\"name\": \"local-$n\", \"version\": \"1.0.0\", \"bin\": \"cli.js\"}" \
            >"$n/package/package.json"
        tar czf "local-$n.tgz" -C "$n" package
    done
}

# npm syncs nothing, and does not mend a package that is half there.
work() {
    rm -rf Projects/app
    mkdir -p Projects/app
    cd Projects/app || return
    echo '{"private": true}' >package.json
    npm cache verify >/dev/null
    npm install --silent "$GIVEN"/*.tgz
}

check() {
    local n
    for ((n = 1; n <= PACKAGES; n++)); do
        diff -r "$GIVEN/$n/package" "Projects/app/node_modules/local-$n"
    done
    [[ $(Projects/app/node_modules/.bin/local-6) == 42 ]]
    npm --prefix Projects/app --logs-max=0 ls >/dev/null
}
