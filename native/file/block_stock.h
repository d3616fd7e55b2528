#pragma once

#include <vector>

#include "buffer/blocks.h"

namespace pmkv {

// The free blocks of one write, exclusive. Those that are still free at the end are given back.
class BlockStock {
 public:
  // With more, a write could wait for blocks that only its own end would free.
  static uint64_t limit(const Session& session) { return session.header().blockCount.load() / 2; }

  // Call it with no block held.
  BlockStock(Session& session, size_t count);
  BlockStock(const BlockStock&) = delete;
  ~BlockStock() { giveBackAll(); }

  const HeldBlock& operator[](size_t index) const { return blocks_[index]; }

  // Keeps a free block for the session's next write, or else puts it in the free queue.
  static void giveBack(Session& session, uint32_t block);

 private:
  void takeWithoutWaiting(size_t count);
  void giveBackAll() noexcept;

  Session& session_;
  std::vector<HeldBlock> blocks_;
};

}  // namespace pmkv
