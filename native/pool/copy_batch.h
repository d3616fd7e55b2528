#pragma once

#include "pool/pool.h"

// OdinFS's opportunistic delegation. The copies of a large access go, by the node of each stripe,
// to that node's delegates, and run while the caller does other work. A small access is copied on
// the spot. Unless delegation is forced, a caller that has nothing left to do takes over requests
// that still wait on its own node, so it never idles behind a delegate that has yet to wake.

namespace pmkv {

enum class CopyKind { kRead, kWrite };

// The copies between the caller's memory and blocks that make up one read or write.
//
// Until `finish` the blocks must stay held and the memory alive, and no two copies may overlap.
// Declare the batch after what holds the blocks: its destructor waits for copies in flight.
class CopyBatch {
 public:
  CopyBatch(const Pool& pool, CopyKind kind, uint64_t accessBytes)
      : pool_(pool),
        kind_(kind),
        accessBytes_(accessBytes),
        isDelegated_(pool.delegation().takes(accessBytes)) {
    if (isDelegated_) pool.delegation().countAccess();
  }
  CopyBatch(const CopyBatch&) = delete;
  ~CopyBatch() {
    if (isDelegated_) awaitDelegates();
  }

  void write(uint32_t block, size_t offset, const void* source, size_t sizeBytes) {
    uint8_t* target = pool_.blockData(block) + offset;
    isDelegated_ ? post(block, target, source, sizeBytes) : pool_.copy(target, source, sizeBytes);
  }

  void read(uint32_t block, size_t offset, void* target, size_t sizeBytes) {
    const uint8_t* source = pool_.blockData(block) + offset;
    if (isDelegated_) return post(block, target, source, sizeBytes);
    std::memcpy(target, source, sizeBytes);
  }

  // Every copy so far is complete on return, and fenced if it is a write. More may follow.
  void finish() {
    if (isDelegated_) return awaitDelegates();
    // Orders the copies before whatever the caller publishes next.
    if (kind_ == CopyKind::kWrite) pool_.fence();
  }

 private:
  void post(uint32_t block, void* target, const void* source, size_t sizeBytes);
  void awaitDelegates() noexcept;
  bool mayHelp(const Delegates& delegates) const;

  const Pool& pool_;
  const CopyKind kind_;
  const uint64_t accessBytes_;
  const bool isDelegated_;
  Completion completion_;
};

}  // namespace pmkv
