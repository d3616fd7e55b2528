#!/usr/bin/env bash
# Cross-compiles the addon for arm64.
. "$(dirname "$0")/common.sh"

cp -r binding.gyp native package.json "$scratch"
mkdir "$scratch/node_modules"
cp -r node_modules/node-addon-api "$scratch/node_modules"
cd "$scratch"
npm_package_config_node_gyp_arch=arm64 CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++ AR=aarch64-linux-gnu-ar \
  npm run build:native
readelf --file-header build/Release/pmkv.node | grep AArch64
