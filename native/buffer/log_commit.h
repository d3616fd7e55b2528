#pragma once

#include "buffer/session.h"

// Writers fill their reservations in parallel, and `committed` passes an entry once it and all
// before it are finished. A writer that finishes early posts its entry in its session's slot, and
// whoever finishes the last gap moves `committed` over all that are posted. So a writer that was
// preempted holds the others up once, and they do not then have to wake one after another.

namespace pmkv {

// Returns once `committed` has reached `end`. If it is interrupted, the slot's `wasEntryKept` tells
// after the repair whether the entry is in the log.
void commitEntry(Session& session, uint32_t volume, uint64_t start, uint64_t end);

// Returns once `committed` has reached `position`, which has been reserved.
void awaitCommitted(Session& session, uint32_t volume, uint64_t position);

// For a repair: commits the posted entries that follow without a gap, and drops the others.
void judgeWaitingEntries(const SharedState& shared);

// A watcher sets `isCommitWatched` and sleeps on `watchSignal`.
void wakeCommitWatchers(SharedHeader& header);

}  // namespace pmkv
