#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

#include "lock/node_arena.h"
#include "lock/segment_lock.h"

namespace pmkv {

// SRL: one SegmentLock per segment, in the leaves of a radix tree that grows by compare-and-swap.
// Memory follows the segments that have been used, and no step takes a lock on the whole.
class RangeLock {
 public:
  struct Shape {
    uint64_t segmentCount;
    // The distance between neighbouring locks. A cache line keeps their holders from slowing each
    // other; sizeof(SegmentLock) takes the least memory.
    size_t strideBytes;
  };

  RangeLock(NodeArena arena, std::atomic<uint32_t>& root, Shape shape);

  // Enough for every segment's lock.
  static size_t arenaBytesFor(Shape shape);

  SegmentLock& segment(uint64_t index);

  // Segments `first` to `last`, in ascending order so that no two holders can deadlock.
  // If it throws, it holds none.
  void lock(uint64_t first, uint64_t last, bool exclusive, Waiter& waiter);
  void unlock(uint64_t first, uint64_t last, bool exclusive);

 private:
  static constexpr unsigned kBitsPerLevel = 6;
  static constexpr uint64_t kFanOut = 1 << kBitsPerLevel;

  uint32_t follow(std::atomic<uint32_t>& link, size_t nodeBytes);
  uint32_t grow(std::atomic<uint32_t>& link, size_t nodeBytes);

  NodeArena arena_;
  std::atomic<uint32_t>& root_;
  size_t strideBytes_;
  unsigned innerLevels_ = 0;
};

}  // namespace pmkv
