#include "buffer/flusher.h"

#include <algorithm>
#include <cerrno>
#include <vector>

#include "buffer/backing.h"
#include "buffer/block_map.h"
#include "buffer/blocks.h"
#include "buffer/file_flush.h"

namespace pmkv {
namespace {

constexpr size_t kMaxBatchBlocks = 512;

// A full disk must not hide a failed sync.
void keepWorse(std::optional<Error>& kept, const Error& error) {
  if (!kept || kept->code() == ErrorCode::kNoSpace) kept = error;
}

// Blocks on their way to their files. They are held shared, so that reads go on meanwhile.
class Batch {
 public:
  explicit Batch(Session& session) : session_(session) {}
  Batch(const Batch&) = delete;
  // A flush that is cut short must not unlock blocks that say they are being flushed: a writer
  // would wait for them, and a sync would pass over them. The repair queues them again.
  ~Batch() {
    if (blocks_.empty()) return;
    session_.requestRepair();
    for (const HeldBlock& block : blocks_) {
      if (block.status() == BlockStatus::kFlushing) block.state().status.store(BlockStatus::kDirty);
    }
  }

  size_t size() const { return blocks_.size(); }
  size_t cleaned() const { return cleaned_; }

  // Takes an exclusive, dirty block.
  void add(HeldBlock block) {
    if (isTrimmed(session_.shared(), block.key())) {
      markClean(session_, block);
      session_.header().counters.blocksDiscarded.fetch_add(1);
      ++cleaned_;
      return;
    }
    block.state().status.store(BlockStatus::kFlushing);
    block.downgrade();
    blocks_.push_back(std::move(block));
  }

  // One volume's failure does not hold up the others. Its blocks stay dirty.
  void flush() {
    std::ranges::sort(blocks_, {}, [](const HeldBlock& block) { return block.key().bits(); });
    for (auto first = blocks_.begin(); first != blocks_.end();) {
      const uint32_t volume = first->key().volume();
      const auto last = std::find_if(first, blocks_.end(), [&](const HeldBlock& block) {
        return block.key().volume() != volume;
      });
      flushOneVolume(volume, {first, last});
      first = last;
    }
    blocks_.clear();
  }

  void throwIfFailed() const {
    if (error_) throw *error_;
  }

 private:
  void flushOneVolume(uint32_t volume, std::span<const HeldBlock> blocks) {
    bool isWritten = false;
    try {
      isWritten = write(volume, blocks);
    } catch (const Error& error) {
      // No space may pass. Anything else stops the volume's writers until they reopen it.
      if (error.code() != ErrorCode::kNoSpace && error.systemError() != EMFILE) {
        session_.shared().volume(volume).failure.record(error.systemError());
      }
      keepWorse(error_, error);
    }
    if (!isWritten) {
      for (const HeldBlock& block : blocks) markDirty(session_, block);
      return;
    }
    for (const HeldBlock& block : blocks) markClean(session_, block);
    cleaned_ += blocks.size();
    session_.header().isDraining.store(isFileVolume(session_.shared().volume(volume)) &&
                                       session_.header().dirtyBlocks.load() >
                                           session_.buffer().watermarkBlocks() / 2);
    session_.header().counters.blocksFlushed.fetch_add(blocks.size());
    session_.header().counters.flushBatches.fetch_add(1);
  }

  bool write(uint32_t volume, std::span<const HeldBlock> blocks) {
    VolumeState& state = session_.shared().volume(volume);
    if (isFileVolume(state)) return writeFileBlocks(session_, volume, blocks);
    const MutexGuard guard(state.fileLock, session_);
    const auto backing = openBacking(session_, volume);
    raiseTo(state.flushedEnd, blocks.back().key().endOffset());
    std::vector<Backing::Piece> run;
    for (size_t i = 0; i < blocks.size(); ++i) {
      const BlockKey key = blocks[i].key();
      // A trim may have come meanwhile, and its files must not come back.
      if (run.empty() && isTrimmed(session_.shared(), key)) continue;
      run.emplace_back(session_.pool().blockData(blocks[i].index()), kBlockBytes);
      if (i + 1 < blocks.size() && blocks[i + 1].key().number() == key.number() + 1) continue;
      backing->write(key.endOffset() - run.size() * kBlockBytes, run);
      run.clear();
    }
    reach("flush.written");
    backing->sync();
    reach("flush.synced");
    return true;
  }

  Session& session_;
  std::vector<HeldBlock> blocks_;
  size_t cleaned_ = 0;
  std::optional<Error> error_;
};

bool isStillFilling(const SharedState& shared, BlockKey key) {
  const VolumeState& volume = shared.volume(key.volume());
  if (isFileVolume(volume)) return key.endOffset() > shared.file(key.volume()).sizeBytes.load();
  return volume.status.load() == VolumeStatus::kReady && key.endOffset() > volume.committed();
}

// Goes once through the queue, or until the batch has `limit` blocks. Blocks that a writer holds,
// or that `isWanted` declines, go to the back.
template <typename Predicate>
void gather(Session& session, uint32_t queueIndex, Batch& batch, size_t limit, Predicate isWanted) {
  TicketQueue queue = session.shared().dirtyQueue(queueIndex);
  for (uint64_t left = queue.size(); left > 0 && batch.size() < limit; --left) {
    const auto index = queue.tryPop(session);
    if (!index) return;
    auto block = HeldBlock::tryExclusive(session, *index);
    if (!block) {
      queue.push(*index, session);
    } else if (block->status() != BlockStatus::kDirty) {
      block->state().isInDirtyQueue.store(false);
    } else if (isWanted(block->key())) {
      block->state().isInDirtyQueue.store(false);
      batch.add(std::move(*block));
    } else {
      session.shared().dirtyQueue(block->key().volume() % kDirtyQueues).push(*index, session);
    }
  }
}

size_t flushOldest(Session& session, bool includesFilling) {
  const SharedState& shared = session.shared();
  const size_t limit =
      std::clamp<size_t>(shared.header().blockCount.load() / 4, 1, kMaxBatchBlocks);
  std::array<std::pair<uint64_t, uint32_t>, kDirtyQueues> longestFirst;
  for (uint32_t i = 0; i < kDirtyQueues; ++i) longestFirst[i] = {shared.dirtyQueue(i).size(), i};
  std::ranges::sort(longestFirst, std::greater());
  Batch batch(session);
  for (const auto& [length, queue] : longestFirst) {
    // Rounds go on past a volume whose disk is full, to reach those behind it.
    for (uint64_t seen = 0; seen < length && batch.cleaned() == 0; seen += limit) {
      gather(session, queue, batch, limit,
             [&](BlockKey key) { return includesFilling || !isStillFilling(shared, key); });
      if (batch.size() == 0) break;
      batch.flush();
    }
  }
  if (batch.cleaned() == 0) batch.throwIfFailed();
  return batch.cleaned();
}

}  // namespace

size_t flushBatch(Session& session) { return flushOldest(session, false); }

size_t flushForRoom(Session& session) {
  std::optional<Error> failure;
  size_t cleaned = 0;
  for (const bool includesFilling : {false, true}) {
    try {
      if (cleaned == 0) cleaned = flushOldest(session, includesFilling);
    } catch (const Error& error) {
      keepWorse(failure, error);
    }
  }
  if (cleaned == 0 && failure) throw *failure;
  return cleaned;
}

void flushVolume(Session& session, uint32_t volume) {
  const auto isOurs = [&](BlockKey key) { return !key.isNone() && key.volume() == volume; };
  Batch batch(session);
  for (uint32_t index = 0; index < session.header().blockCount.load(); ++index) {
    const BlockState& state = session.shared().block(index);
    if (!isOurs(BlockKey(state.key.load())) || state.status.load() == BlockStatus::kClean) continue;
    auto block = HeldBlock::tryExclusive(session, index);
    if (!block || batch.size() == kMaxBatchBlocks) batch.flush();
    // Waits with nothing held, and so outlasts any flusher that has the block.
    if (!block) block = HeldBlock::exclusive(session, index);
    if (isOurs(block->key()) && block->status() == BlockStatus::kDirty) {
      batch.add(std::move(*block));
    }
  }
  batch.flush();
  batch.throwIfFailed();
}

void flushFile(Session& session, uint32_t volume) {
  Batch batch(session);
  for (const BlockKey key : dirtyKeys(session.shared(), volume, session)) {
    const auto index = LockedBucket::guess(session.shared(), key);
    auto block = index ? HeldBlock::tryExclusive(session, *index) : std::nullopt;
    if (block && block->key() != key) block.reset();
    if (!block) {
      // Waits with nothing held, and so outlasts any flusher that has the block.
      batch.flush();
      block = findBlock(session, key, true);
    }
    if (block && block->status() == BlockStatus::kDirty) batch.add(std::move(*block));
    if (batch.size() == kMaxBatchBlocks) batch.flush();
  }
  batch.flush();
  batch.throwIfFailed();
}

void discardTrimmed(Session& session, uint32_t volume) {
  Batch batch(session);
  gather(session, volume % kDirtyQueues, batch, SIZE_MAX,
         [&](BlockKey key) { return isTrimmed(session.shared(), key); });
  batch.flush();
}

}  // namespace pmkv
