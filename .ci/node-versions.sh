#!/usr/bin/env bash
# On later Node lines, the tests of what depends on Node and V8.
. "$(dirname "$0")/common.sh"
. .ci/suite.sh

use_node 22
run_tests linux test/{codec,surroundings}/ test/package/loading test/processes/threads
use_node 24
run_tests linux test/{codec,surroundings,lsm/table}/ test/package/loading test/processes/{threads,kill} \
  test/native/back-ends \
  test/store/{model/,async-reads,reads-and-writes,lifecycle}
