#!/usr/bin/env bash
# The tests, on the machine's own Node.
. "$(dirname "$0")/common.sh"

npm test
