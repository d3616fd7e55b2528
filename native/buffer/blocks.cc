#include "buffer/blocks.h"

#include "buffer/background.h"
#include "buffer/backing.h"
#include "buffer/block_map.h"
#include "buffer/file_marks.h"
#include "buffer/flusher.h"
#include "buffer/group_commit.h"
#include "buffer/reclaimer.h"

namespace pmkv {
namespace {

void moveCounts(SharedHeader& header, BlockStatus from, BlockStatus to) {
  const auto countOf = [&](BlockStatus status) -> std::atomic<uint32_t>* {
    if (status == BlockStatus::kFree) return nullptr;
    return status == BlockStatus::kClean ? &header.cleanBlocks : &header.dirtyBlocks;
  };
  if (countOf(from) == countOf(to)) return;
  if (auto* count = countOf(to)) count->fetch_add(1);
  if (auto* count = countOf(from)) count->fetch_sub(1);
}

// The content must be durable before the record: recovery prefers the pool's copy to the file's.
void readBack(Session& session, const HeldBlock& block, BlockKey key) {
  uint8_t* data = session.pool().blockData(block.index());
  openBacking(session, key.volume())->read(key.startOffset(), {data, kBlockBytes});
  session.pool().writeBack(data, kBlockBytes);
  persistPool(session);
  session.header().counters.blocksReadBack.fetch_add(1);
}

// False if another writer brought the block in first.
bool assign(Session& session, const HeldBlock& block, BlockKey key) {
  const Pool& pool = session.pool();
  const LockedBucket bucket(session.shared(), key, session);
  if (bucket.find()) return false;
  if (key.startOffset() < session.shared().volume(key.volume()).flushedEnd.load()) {
    readBack(session, block, key);
  }
  pool.store(pool.blockRecord(block.index()).owner, key.bits());
  // Orders the record before the map entry: other writers' fences do not cover our write-back.
  pool.fence();
  reach("block.recorded");
  bucket.insert(block.index());
  return true;
}

std::optional<HeldBlock> bringIn(Session& session, BlockKey key, HeldBlock block) {
  bool isOurs = false;
  try {
    isOurs = assign(session, block, key);
  } catch (const Error&) {
    session.shared().freeQueue().push(block.index(), session);
    throw;
  }
  if (!isOurs) {
    session.shared().freeQueue().push(block.index(), session);
    return std::nullopt;
  }
  markDirty(session, block);
  block.downgrade();
  return block;
}

bool collectSpares(Session& session) {
  bool isAnyFound = false;
  for (SessionSlot& slot : session.shared().sessions()) {
    for (auto& spare : slot.spareBlocks) {
      const uint32_t link = spare.load() == 0 ? 0 : spare.exchange(0);
      if (link != 0) session.shared().freeQueue().push(link - 1, session);
      isAnyFound |= link != 0;
    }
  }
  return isAnyFound;
}

HeldBlock holdTaken(Session& session, uint32_t block) {
  reach("block.taken");
  if (session.buffer().hasBackgroundThreads() && isReclaimDue(session.buffer())) {
    Background::instance().wakeReclaimer();
  }
  return HeldBlock::exclusive(session, block);
}

// A reader pins a block and then checks its key, so none can come after the key has gone.
void awaitPins(Session& session, uint32_t block) {
  for (const SessionSlot& slot : session.shared().sessions()) {
    while (!spinUntil([&] { return slot.pinnedBlock.load() != block + 1; })) session.pause();
  }
}

// Waits for a block only while it has the key. Its next holder may be a writer that is waiting for
// the blocks that we hold.
class KeyWaiter final : public Waiter {
 public:
  struct Gone {};

  KeyWaiter(Session& session, const BlockState& state, BlockKey key)
      : session_(session), state_(state), key_(key) {}

  void sleep(const std::atomic<uint32_t>& word, uint32_t expected) override {
    if (state_.key.load() != key_.bits()) throw Gone{};
    session_.sleep(word, expected);
  }
  void pause() override { session_.pause(); }

 private:
  Session& session_;
  const BlockState& state_;
  BlockKey key_;
};

void makeRoom(Session& session) {
  session.buffer().requireHealthy();
  if (reclaimBatch(session) != 0 || growPool(session) || collectSpares(session)) return;
  if (freeRetired(session) != 0 || flushForRoom(session) != 0) return;
  if (session.shared().freeQueue().size() == 0) session.pause();
}

}  // namespace

std::optional<HeldBlock> HeldBlock::tryExclusive(Session& session, uint32_t block) {
  SegmentLock& lock = session.shared().blockLock(block);
  if (!lock.tryLockExclusive()) return std::nullopt;
  return HeldBlock(block, lock, session.shared().block(block), true);
}

HeldBlock HeldBlock::exclusive(Session& session, uint32_t block) {
  SegmentLock& lock = session.shared().blockLock(block);
  lock.lockExclusive(session);
  return {block, lock, session.shared().block(block), true};
}

std::optional<HeldBlock> HeldBlock::tryShared(Session& session, uint32_t block) {
  SegmentLock& lock = session.shared().blockLock(block);
  if (!lock.tryLockShared()) return std::nullopt;
  return HeldBlock(block, lock, session.shared().block(block), false);
}

std::optional<HeldBlock> findBlock(Session& session, BlockKey key, bool exclusive) {
  for (;;) {
    const auto index = LockedBucket(session.shared(), key, session).find();
    if (!index) return std::nullopt;
    SegmentLock& lock = session.shared().blockLock(*index);
    BlockState& state = session.shared().block(*index);
    KeyWaiter waiter(session, state, key);
    try {
      exclusive ? lock.lockExclusive(waiter) : lock.lockShared(waiter);
    } catch (const KeyWaiter::Gone&) {
      lock.withdraw();
      continue;
    }
    HeldBlock block(*index, lock, state, exclusive);
    // Otherwise the reclaimer won the race for it.
    if (block.key() == key) return block;
  }
}

HeldBlock blockForAppend(Session& session, BlockKey key) {
  for (bool waitsForFlusher = false;; waitsForFlusher = true) {
    auto block = findBlock(session, key, waitsForFlusher);
    if (!block) {
      if (auto fresh = bringIn(session, key, takeFreeBlock(session))) return std::move(*fresh);
      continue;
    }
    if (waitsForFlusher) block->downgrade();
    if (block->status() == BlockStatus::kFlushing) continue;
    if (block->status() == BlockStatus::kClean) markDirty(session, *block);
    return std::move(*block);
  }
}

HeldBlock takeFreeBlock(Session& session) {
  TicketQueue freeQueue = session.shared().freeQueue();
  auto index = freeQueue.tryPop(session);
  if (!index) session.header().counters.writerStalls.fetch_add(1);
  for (; !index; index = freeQueue.tryPop(session)) makeRoom(session);
  return holdTaken(session, *index);
}

std::optional<HeldBlock> tryNewBlock(Session& session, BlockKey key) {
  auto block = tryFreeBlock(session);
  if (!block) return std::nullopt;
  return bringIn(session, key, std::move(*block));
}

std::optional<HeldBlock> tryFreeBlock(Session& session) {
  const auto index = session.shared().freeQueue().tryPop(session);
  if (!index) return std::nullopt;
  return holdTaken(session, *index);
}

void setStatus(Session& session, const HeldBlock& block, BlockStatus status) {
  moveCounts(session.header(), block.state().status.exchange(status), status);
}

void markDirty(Session& session, const HeldBlock& block) {
  setStatus(session, block, BlockStatus::kDirty);
  if (!block.state().isInDirtyQueue.exchange(true)) {
    session.shared().dirtyQueue(block.key().volume() % kDirtyQueues).push(block.index(), session);
  }
  if (session.buffer().hasBackgroundThreads() && isFlushDue(session.buffer())) {
    Background::instance().wakeFlusher();
  }
}

void markClean(Session& session, const HeldBlock& block) {
  setStatus(session, block, BlockStatus::kClean);
  if (!block.state().isInCleanQueue.exchange(true)) {
    session.shared().cleanQueue().push(block.index(), session);
  }
}

void disown(Session& session, const HeldBlock& block) {
  const Pool& pool = session.pool();
  const bool isOfFile = isFileVolume(session.shared().volume(block.key().volume()));
  const LockedBucket bucket(session.shared(), block.key(), session);
  eraseRecord(pool, block.index());
  // Orders this record before that of a block that takes the key over.
  pool.fence();
  reach("block.disowned");
  bucket.remove(block.index());
  setStatus(session, block, BlockStatus::kFree);
  if (isOfFile) awaitPins(session, block.index());
}

void eraseRecord(const Pool& pool, uint32_t block) {
  BlockRecord& record = pool.blockRecord(block);
  for (CheckedWord* word : {&record.owner, &record.sequence, &record.version, &record.group,
                            &record.sizeBefore, &record.sizeAfter}) {
    word->store(0);
  }
  pool.writeBack(&record, sizeof record);
}

void eraseFileWords(const Pool& pool, uint32_t block) {
  BlockRecord& record = pool.blockRecord(block);
  for (CheckedWord* word :
       {&record.sequence, &record.version, &record.group, &record.sizeBefore, &record.sizeAfter}) {
    if (word->load() != 0) pool.store(*word, 0);
  }
}

}  // namespace pmkv
