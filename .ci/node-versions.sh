#!/usr/bin/env bash
# The tests on later Node lines. Node-API lets them all load the one build.
. "$(dirname "$0")/common.sh"

npm run build
npm run build:ycsb

for version in 22 24; do
  package=node-linux-$(node -p process.arch)
  npm install --prefix "$scratch/$version" --no-save --ignore-scripts "$package@$version"
  (
    PATH=$scratch/$version/node_modules/$package/bin:$PATH
    node --version | grep "^v$version\."
    node node_modules/vitest/vitest.mjs run
  )
done
