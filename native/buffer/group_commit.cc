#include "buffer/group_commit.h"

#include <utility>
#include <vector>

#include "buffer/file_marks.h"
#include "pool/log_entry.h"

namespace pmkv {
namespace {

constexpr uint64_t kLargeSyncBytes = 4 << 20;

bool isOpenLog(const VolumeState& volume) {
  const VolumeStatus status = volume.status.load();
  return status == VolumeStatus::kReady || status == VolumeStatus::kUnsealed;
}

uint64_t unsyncedLogBytes(const Session& session) {
  uint64_t sum = 0;
  for (uint32_t index = 0; index < session.header().volumeLimit.load(); ++index) {
    const VolumeState& volume = session.shared().volume(index);
    if (!isOpenLog(volume)) continue;
    const uint64_t committed = volume.committed();
    sum += committed - std::min(committed, durableEnd(session.pool(), volume));
  }
  return sum;
}

// The caller holds the sync lock, which also keeps a volume's index from being reused meanwhile.
void syncForAll(Session& session) {
  std::vector<std::pair<VolumeState*, uint64_t>> covered;
  std::vector<uint32_t> files;
  const uint64_t beganAtNs = monotonicNs();
  for (uint32_t index = 0; index < session.header().volumeLimit.load(); ++index) {
    VolumeState& volume = session.shared().volume(index);
    if (isOpenLog(volume)) covered.emplace_back(&volume, volume.committed());
    if (isFileVolume(volume)) files.push_back(index);
  }
  for (const uint32_t file : files) beginFileSync(session, file);
  reach("sync.begun");
  if (unsyncedLogBytes(session) >= kLargeSyncBytes) session.pool().unmapPages();
  session.buffer().requireHealthy();
  session.buffer().barrier();
  // A growth syncs the pool too, and may be the one that was told of an error.
  session.buffer().requireHealthy();
  for (const auto& [volume, position] : covered) raiseTo(volume->persisted, position);
  for (const uint32_t file : files) endFileSync(session, file);
  session.header().syncBeganAtNs.store(beganAtNs);
}

}  // namespace

void persistPool(Session& session) {
  if (session.pool().medium() != Medium::kDisk) return session.pool().fence();
  const MutexGuard guard(session.header().syncLock, session);
  syncForAll(session);
}

void persistLog(Session& session, uint32_t volume, uint64_t position) {
  const VolumeState& state = session.shared().volume(volume);
  if (durableEnd(session.pool(), state) >= position) return;
  const MutexGuard guard(session.header().syncLock, session);
  if (durableEnd(session.pool(), state) < position) syncForAll(session);
}

void persistUntil(Session& session, const std::atomic<uint64_t>& synced, uint64_t goal) {
  if (synced.load() >= goal) return;
  const MutexGuard guard(session.header().syncLock, session);
  if (synced.load() < goal) syncForAll(session);
}

uint64_t persistStragglers(Session& session, uint64_t recentNs) {
  const uint64_t nowNs = monotonicNs();
  if (unsyncedLogBytes(session) == 0) return nowNs;
  const MutexGuard guard(session.header().syncLock, session);
  const uint64_t beganAtNs = session.header().syncBeganAtNs.load();
  // A time in the future, from a process with another clock, wraps round to long ago.
  if (monotonicNs() - beganAtNs < recentNs) return beganAtNs;
  syncForAll(session);
  return nowNs;
}

void recordDurableEnds(Session& session) {
  const Pool& pool = session.pool();
  for (uint32_t index = 0; index < session.header().volumeLimit.load(); ++index) {
    VolumeState& volume = session.shared().volume(index);
    if (!isOpenLog(volume)) continue;
    const MutexGuard guard(volume.sealLock, session);
    if (volume.status.load() != VolumeStatus::kReady) continue;
    // True whenever it reaches the medium, so it needs no barrier of its own.
    const uint64_t durable = durableEnd(pool, volume) / kEntryAlignment;
    CheckedWord& recorded = pool.volumeRecord(index).durable;
    if (pool.load(recorded) < durable) pool.store(recorded, durable);
  }
  pool.fence();
}

}  // namespace pmkv
