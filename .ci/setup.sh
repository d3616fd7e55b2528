#!/usr/bin/env bash
# Installs the system packages of every step.
. "$(dirname "$0")/common.sh"

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
xargs apt-get install -qq --no-install-recommends <.ci/debian-packages.txt >/dev/null
