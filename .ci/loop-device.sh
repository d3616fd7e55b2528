#!/usr/bin/env bash
# Real power cuts on a loop device.

npm run test:loop -- 20
