#pragma once

#include "buffer/session.h"

// On a disk, one thread syncs the pool at a time. Its sync covers what every volume had committed
// when it began, so those who queued behind it mostly find their work done.

namespace pmkv {

// A barrier: every earlier write-back of this thread is durable on return.
void persistPool(Session& session);

// Returns once the pool's medium holds the log up to `position`, which is committed.
void persistLog(Session& session, uint32_t volume, uint64_t position);

// The same for any figure that syncs raise.
void persistUntil(Session& session, const std::atomic<uint64_t>& synced, uint64_t goal);

// Syncs what no writer has waited for, unless a sync by any process began within `recentNs`.
// Returns the time before which every commit is now durable.
uint64_t persistStragglers(Session& session, uint64_t recentNs);

// Notes in the pool how far each log is durable.
void recordDurableEnds(Session& session);

// How far the pool's medium is known to hold the log.
inline uint64_t durableEnd(const Pool& pool, const VolumeState& volume) {
  return pool.medium() == Medium::kDisk ? volume.persisted.load() : volume.committed();
}

}  // namespace pmkv
