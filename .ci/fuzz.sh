#!/usr/bin/env bash
# Recovery of damaged pools and log files, under libFuzzer.
. "$(dirname "$0")/common.sh"

npm run test:fuzz -- SECONDS=20
