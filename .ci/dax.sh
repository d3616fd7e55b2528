#!/usr/bin/env bash
# The MAP_SYNC path, on a DAX file system in a QEMU guest.

npm run test:dax
