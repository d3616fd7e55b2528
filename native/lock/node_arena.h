#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <span>

#include "platform/persist.h"

namespace pmkv {

// Zeroed shared memory that radix trees grow into. Nodes are named by offsets, since each process
// maps it at another address. Offset 0 is no node.
class NodeArena {
 public:
  struct Full : std::bad_alloc {};

  explicit NodeArena(std::span<uint8_t> memory) : memory_(memory) {}

  static constexpr size_t kOverheadBytes = kCacheLineBytes;

  // `sizeBytes` is a multiple of the cache line. Throws Full.
  uint32_t allocate(size_t sizeBytes) {
    uint64_t used = allocated().load();
    do {
      if (kOverheadBytes + used + sizeBytes > memory_.size()) throw Full();
    } while (!allocated().compare_exchange_weak(used, used + sizeBytes));
    return static_cast<uint32_t>(kOverheadBytes + used);
  }

  template <typename Node>
  Node* at(uint32_t offset) const {
    return reinterpret_cast<Node*>(memory_.data() + offset);
  }

  size_t usedBytes() const { return allocated().load(); }

  // Only while no living thread uses it, and with the roots of its trees.
  void reset() {
    std::memset(memory_.data() + kOverheadBytes, 0,
                std::min(usedBytes(), memory_.size() - kOverheadBytes));
    allocated().store(0);
  }

 private:
  std::atomic<uint64_t>& allocated() const { return *at<std::atomic<uint64_t>>(0); }

  std::span<uint8_t> memory_;
};

}  // namespace pmkv
