#include "file/block_stock.h"

namespace pmkv {

BlockStock::BlockStock(Session& session, size_t count) : session_(session) {
  if (count == 0) return;
  blocks_.reserve(count);
  try {
    takeWithoutWaiting(count);
    if (blocks_.size() == count) return;
    if (count == 1) {
      blocks_.push_back(takeFreeBlock(session));
      return;
    }
    // Writers that each kept some and waited for more could wait for ever.
    giveBackAll();
    const MutexGuard guard(session.header().gatherLock, session);
    while (blocks_.size() < count) blocks_.push_back(takeFreeBlock(session));
  } catch (...) {
    giveBackAll();
    throw;
  }
}

void BlockStock::takeWithoutWaiting(size_t count) {
  for (auto& spare : session_.slot().spareBlocks) {
    if (blocks_.size() == count) return;
    const uint32_t link = spare.load() == 0 ? 0 : spare.exchange(0);
    if (link != 0) blocks_.push_back(HeldBlock::exclusive(session_, link - 1));
  }
  while (blocks_.size() < count) {
    auto block = tryFreeBlock(session_);
    if (!block) return;
    blocks_.push_back(std::move(*block));
  }
}

void BlockStock::giveBack(Session& session, uint32_t block) {
  for (auto& spare : session.slot().spareBlocks) {
    // Others only ever empty it. Pairs with their exchange.
    if (spare.load() == 0) return spare.store(block + 1, std::memory_order_release);
  }
  session.shared().freeQueue().push(block, session);
}

void BlockStock::giveBackAll() noexcept {
  try {
    for (const HeldBlock& block : blocks_) {
      if (block.status() == BlockStatus::kFree) giveBack(session_, block.index());
    }
  } catch (...) {
    // The repair finds them.
    session_.requestRepair();
  }
  blocks_.clear();
}

}  // namespace pmkv
