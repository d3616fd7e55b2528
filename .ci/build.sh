#!/usr/bin/env bash
# Installs the dependencies, and builds the addon, its test targets and the TypeScript.
. "$(dirname "$0")/common.sh"

npm ci
npm run build
