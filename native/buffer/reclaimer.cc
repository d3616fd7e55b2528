#include "buffer/reclaimer.h"

#include <algorithm>
#include <vector>

#include "buffer/blocks.h"
#include "buffer/group_commit.h"

namespace pmkv {
namespace {

constexpr uint32_t kMaxBatchBlocks = 256;
constexpr uint32_t kMaxGrowthBlocks = 128;

uint32_t reserveBlocks(const Buffer& buffer) {
  return std::clamp<uint32_t>(buffer.header().blockCount.load() / 8, 1, kMaxBatchBlocks);
}

void pushFree(Session& session, std::span<const uint32_t> blocks) {
  for (const uint32_t block : blocks) session.shared().freeQueue().push(block, session);
}

}  // namespace

bool isReclaimDue(const Buffer& buffer) {
  return buffer.shared().freeQueue().size() < reserveBlocks(buffer) &&
         (buffer.header().cleanBlocks.load() != 0 ||
          buffer.header().blockCount.load() < buffer.pool().blockCapacity());
}

size_t reclaimBatch(Session& session) {
  TicketQueue queue = session.shared().cleanQueue();
  const uint32_t limit = 2 * reserveBlocks(session.buffer());
  std::vector<uint32_t> freed;
  bool needsBarrier = false;
  for (uint64_t left = queue.size(); left > 0 && freed.size() < limit; --left) {
    const auto index = queue.tryPop(session);
    if (!index) break;
    const auto block = HeldBlock::tryExclusive(session, *index);
    if (!block) {
      queue.push(*index, session);
      continue;
    }
    block->state().isInCleanQueue.store(false);
    // A writer may have taken it up again.
    if (block->status() != BlockStatus::kClean) continue;
    needsBarrier |= !isTrimmed(session.shared(), block->key());
    disown(session, *block);
    freed.push_back(*index);
  }
  if (needsBarrier) persistPool(session);
  reach("reclaim.persisted");
  pushFree(session, freed);
  session.header().counters.blocksReclaimed.fetch_add(freed.size());
  return freed.size();
}

bool growPool(Session& session) {
  SharedHeader& header = session.header();
  const uint32_t capacity = session.pool().blockCapacity();
  const uint32_t count = header.blockCount.load();
  if (count == capacity) return false;
  const MutexGuard guard(header.growthLock, session);
  if (header.blockCount.load() != count) return true;
  const uint32_t newCount = std::min(capacity, count + std::min(count, kMaxGrowthBlocks));
  try {
    session.pool().growTo(newCount);
  } catch (const Error& error) {
    if (error.code() == ErrorCode::kNoSpace) return false;
    // The sync covered the blocks in use as well.
    header.failure.record(error.systemError());
    throw;
  }
  for (uint32_t block = count; block < newCount; ++block) session.shared().blockLock(block);
  header.blockCount.store(newCount);
  for (uint32_t block = count; block < newCount; ++block) {
    session.shared().freeQueue().push(block, session);
  }
  return true;
}

void releaseBlocks(Session& session, uint32_t volume, uint64_t firstNumber, bool erases,
                   uint64_t endNumber) {
  const auto isDoomed = [&](BlockKey key) {
    return !key.isNone() && key.volume() == volume && key.number() >= firstNumber &&
           key.number() < endNumber;
  };
  std::vector<uint32_t> freed;
  for (uint32_t index = 0; index < session.header().blockCount.load(); ++index) {
    if (!isDoomed(BlockKey(session.shared().block(index).key.load()))) continue;
    const HeldBlock block = HeldBlock::exclusive(session, index);
    if (!isDoomed(block.key())) continue;
    if (erases) {
      std::memset(session.pool().blockData(index), 0, kBlockBytes);
      session.pool().writeBack(session.pool().blockData(index), kBlockBytes);
    }
    disown(session, block);
    freed.push_back(index);
  }
  persistPool(session);
  pushFree(session, freed);
}

}  // namespace pmkv
