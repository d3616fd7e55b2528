#include "lock/range_lock.h"

namespace pmkv {
namespace {

constexpr uint32_t kNoNode = 0;

}  // namespace

RangeLock::RangeLock(NodeArena arena, std::atomic<uint32_t>& root, Shape shape)
    : arena_(arena), root_(root), strideBytes_(shape.strideBytes) {
  for (uint64_t covered = kFanOut; covered < shape.segmentCount; covered *= kFanOut) ++innerLevels_;
}

size_t RangeLock::arenaBytesFor(Shape shape) {
  uint64_t nodes = (shape.segmentCount + kFanOut - 1) / kFanOut;
  size_t sizeBytes = NodeArena::kOverheadBytes + nodes * kFanOut * shape.strideBytes;
  while (nodes > 1) {
    nodes = (nodes + kFanOut - 1) / kFanOut;
    sizeBytes += nodes * kFanOut * sizeof(uint32_t);
  }
  return sizeBytes;
}

inline uint32_t RangeLock::follow(std::atomic<uint32_t>& link, size_t nodeBytes) {
  const uint32_t node = link.load();
  return node != kNoNode ? node : grow(link, nodeBytes);
}

// Out of line, so that a walk is nothing but loads.
[[gnu::noinline]] uint32_t RangeLock::grow(std::atomic<uint32_t>& link, size_t nodeBytes) {
  uint32_t node = kNoNode;
  const uint32_t fresh = arena_.allocate(nodeBytes);
  // The loser of this race leaves its node unused until the arena is reset.
  return link.compare_exchange_strong(node, fresh) ? fresh : node;
}

SegmentLock& RangeLock::segment(uint64_t index) {
  std::atomic<uint32_t>* link = &root_;
  for (unsigned level = innerLevels_; level > 0; --level) {
    auto* links = arena_.at<std::atomic<uint32_t>>(follow(*link, kFanOut * sizeof(uint32_t)));
    link = &links[(index >> (level * kBitsPerLevel)) % kFanOut];
  }
  const uint32_t leaf = follow(*link, kFanOut * strideBytes_);
  return *arena_.at<SegmentLock>(static_cast<uint32_t>(leaf + index % kFanOut * strideBytes_));
}

void RangeLock::lock(uint64_t first, uint64_t last, bool exclusive, Waiter& waiter) {
  uint64_t next = first;
  try {
    for (; next <= last; ++next) {
      if (exclusive) {
        segment(next).lockExclusive(waiter);
      } else {
        segment(next).lockShared(waiter);
      }
    }
  } catch (...) {
    if (next > first) unlock(first, next - 1, exclusive);
    throw;
  }
}

void RangeLock::unlock(uint64_t first, uint64_t last, bool exclusive) {
  for (uint64_t index = first; index <= last; ++index) {
    if (exclusive) {
      segment(index).unlockExclusive();
    } else {
      segment(index).unlockShared();
    }
  }
}

}  // namespace pmkv
