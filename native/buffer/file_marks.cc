#include "buffer/file_marks.h"

#include <vector>

#include "buffer/group_commit.h"

namespace pmkv {
namespace {

void storeMark(const Pool& pool, uint32_t volume, uint32_t slot, const FileMark& mark) {
  pool.copy(&pool.volumeRecord(volume).marks[slot], &mark, sizeof mark);
}

void noteSynced(FileState& state, uint32_t slot, const FilePoint& point, const FilePoint& base) {
  state.syncedSlot = state.syncingSlot = slot;
  if (point.number > state.durable.number) state.durable = point;
  // All three pair with loads outside the mark lock.
  state.syncedNumber.store(point.number, std::memory_order_release);
  state.settledNumber.store(base.number, std::memory_order_release);
  state.settledBytes.store(base.sizeBytes, std::memory_order_release);
}

}  // namespace

void MarkWriter::write(FilePoint point, bool isOwnBase) {
  const Pool& pool = session_.pool();
  point.number = state_.latest.number + 1;
  if (isOwnBase) state_.durable = point;
  uint32_t slot = 0;
  while (slot == state_.latestSlot || slot == state_.syncingSlot || slot == state_.syncedSlot) {
    ++slot;
  }
  const FilePoint base = state_.durable;
  storeMark(pool, volume_, slot, {point, base});
  // Orders the mark, and the bytes that it covers, before anyone can read or flush them.
  pool.fence();
  reach("file.marked");
  state_.latest = point;
  state_.latestSlot = slot;
  if (pool.medium() != Medium::kDisk) noteSynced(state_, slot, point, base);
}

void MarkWriter::publish() {
  // All three pair with loads outside the mark lock.
  state_.changedNumber.store(state_.latest.number, std::memory_order_release);
  state_.undo.store(state_.latest.undo, std::memory_order_release);
  state_.sizeBytes.store(state_.latest.sizeBytes, std::memory_order_release);
}

void MarkWriter::commit(const FilePoint& point) {
  write(point, false);
  publish();
}

void MarkWriter::commitAsBase(const FilePoint& point) {
  write(point, true);
  publish();
}

uint64_t MarkWriter::restate() {
  write(state_.latest, false);
  return state_.latest.number;
}

void restartMarks(const Buffer& buffer, uint32_t volume, const FilePoint& point, uint32_t slot) {
  FileState& state = buffer.shared().file(volume);
  storeMark(buffer.pool(), volume, slot, {point, point});
  state.latest = state.durable = point;
  state.latestSlot = slot;
  noteSynced(state, slot, point, point);
  state.changedNumber.store(point.number);
  state.undo.store(point.undo);
  state.sizeBytes.store(point.sizeBytes);
  state.retired.store(0);
}

void beginFileSync(Session& session, uint32_t volume) {
  FileState& state = session.shared().file(volume);
  const MutexGuard guard(state.markLock, session);
  state.syncingSlot = state.latestSlot;
}

void endFileSync(Session& session, uint32_t volume) {
  FileState& state = session.shared().file(volume);
  const MutexGuard guard(state.markLock, session);
  const FileMark& mark = session.pool().volumeRecord(volume).marks[state.syncingSlot];
  noteSynced(state, state.syncingSlot, mark.point(), mark.base());
}

void persistFile(Session& session, uint32_t volume, uint64_t markNumber) {
  persistUntil(session, session.shared().file(volume).syncedNumber, markNumber);
}

void retire(Session& session, uint32_t volume, const HeldBlock& block) {
  setStatus(session, block, BlockStatus::kRetired);
  std::atomic<uint32_t>& first = session.shared().file(volume).retired;
  uint32_t next = first.load();
  do {
    block.state().next.store(next);
  } while (!first.compare_exchange_weak(next, block.index() + 1));
}

size_t settleFile(Session& session, uint32_t volume) {
  const SharedState& shared = session.shared();
  FileState& state = shared.file(volume);
  const MutexGuard guard(shared.volume(volume).sealLock, session);
  if (!isFileVolume(shared.volume(volume))) return 0;
  session.yieldToRepair();
  // Taken first: whatever replaced these is committed by now.
  uint32_t link = state.retired.exchange(0);
  if (const uint64_t changed = state.changedNumber.load(); state.settledNumber.load() < changed) {
    persistFile(session, volume, changed);
    const uint64_t restated = MarkWriter(session, volume).restate();
    persistFile(session, volume, restated);
    reach("file.settled");
  }
  std::vector<uint32_t> freed;
  for (; link != 0; link = shared.block(link - 1).next.load()) {
    freed.push_back(link - 1);
    eraseRecord(session.pool(), link - 1);
  }
  if (freed.empty()) return 0;
  // Or a power cut could bring one back after its successor has left the pool.
  persistPool(session);
  for (const uint32_t block : freed) {
    setStatus(session, HeldBlock::exclusive(session, block), BlockStatus::kFree);
    shared.freeQueue().push(block, session);
  }
  return freed.size();
}

size_t freeRetired(Session& session) {
  const SharedState& shared = session.shared();
  size_t freed = 0;
  for (uint32_t volume = 0; volume < session.header().volumeLimit.load(); ++volume) {
    if (isFileVolume(shared.volume(volume)) && shared.file(volume).retired.load() != 0) {
      freed += settleFile(session, volume);
    }
  }
  return freed;
}

}  // namespace pmkv
