# shellcheck shell=bash

# Installs those of the Debian packages given that are missing, and starts none of their services.
install_without_services() (
    local policy=/usr/sbin/policy-rc.d
    [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | sort -u) != installed ]] || exit 0
    if [[ ! -e $policy ]]; then
        trap 'rm /usr/sbin/policy-rc.d' EXIT
        install <(printf '#!/bin/sh\nexit 101\n') $policy
    fi
    echo "Installing $*"
    apt-get -qq update || true
    DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-upgrade --no-install-recommends \
        -o DPkg::Lock::Timeout=120 "$@"
)
