#!/usr/bin/env bash
# The queues, locks and pipeline under ThreadSanitizer, and under AddressSanitizer with UBSan.

npm run test:sanitizers
