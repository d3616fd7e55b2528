#!/usr/bin/env bash
# Checks placement in a guest with two NUMA nodes, each with a processor and a DAX file system.
set -euo pipefail
exec "$(dirname "$0")/../machines/dax-guest.sh" '
  until [ -e /dev/pmem1 ]; do sleep 0.1; done
  mkdir /mnt/second
  mkfs.ext4 -q -b 4096 /dev/pmem1
  mount -o dax=always /dev/pmem1 /mnt/second
  node test/pool/two-node-checks.js /mnt/pmem /mnt/second' \
  -object memory-backend-ram,id=first,size=1G -numa node,nodeid=0,cpus=0,memdev=first \
  -object memory-backend-ram,id=second,size=1G -numa node,nodeid=1,cpus=1,memdev=second \
  -append 'console=ttyS0 quiet loglevel=1 panic=-1 nokaslr memmap=256M!512M memmap=256M!1280M'
