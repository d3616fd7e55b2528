#pragma once

#include <optional>
#include <vector>

#include "buffer/shared_state.h"

namespace pmkv {

// The hash map from a volume's block number to the pool's block, one bucket at a time. Take a
// block's lock before its bucket's, never after.
class LockedBucket {
 public:
  LockedBucket(const SharedState& shared, BlockKey key, Waiter& waiter)
      : shared_(shared), key_(key), bucket_(bucketOf(shared, key)), guard_(bucket_.lock, waiter) {}

  // Without the lock, so the answer may be wrong either way while the bucket changes.
  static std::optional<uint32_t> guess(const SharedState& shared, BlockKey key) {
    uint32_t link = bucketOf(shared, key).first.load();
    for (int step = 0; link != 0 && step < kMaxGuessSteps; ++step) {
      if (shared.block(link - 1).key.load() == key.bits()) return link - 1;
      link = shared.block(link - 1).next.load();
    }
    return std::nullopt;
  }

  std::optional<uint32_t> find() const {
    for (uint32_t link = bucket_.first.load(); link != 0;) {
      const BlockState& state = shared_.block(link - 1);
      if (state.key.load() == key_.bits()) return link - 1;
      link = state.next.load();
    }
    return std::nullopt;
  }

  void insert(uint32_t block) const {
    shared_.block(block).key.store(key_.bits());
    shared_.block(block).next.store(bucket_.first.load());
    bucket_.first.store(block + 1);
  }

  void remove(uint32_t block) const {
    std::atomic<uint32_t>* link = &bucket_.first;
    while (link->load() != 0 && link->load() != block + 1) {
      link = &shared_.block(link->load() - 1).next;
    }
    if (link->load() != 0) link->store(shared_.block(block).next.load());
    shared_.block(block).key.store(0);
  }

 private:
  static constexpr int kMaxGuessSteps = 16;

  static Bucket& bucketOf(const SharedState& shared, BlockKey key) {
    const uint64_t hash = key.bits() * 0x9E3779B97F4A7C15ULL >> 38;
    return shared.buckets()[hash & (shared.buckets().size() - 1)];
  }

  const SharedState& shared_;
  BlockKey key_;
  Bucket& bucket_;
  MutexGuard guard_;
};

// The volume's blocks that are not clean, in order. It goes through the buckets, where a key stays
// put while overwrites move it from block to block.
inline std::vector<BlockKey> dirtyKeys(const SharedState& shared, uint32_t volume, Waiter& waiter) {
  std::vector<BlockKey> keys;
  for (Bucket& bucket : shared.buckets()) {
    if (bucket.first.load() == 0) continue;
    const MutexGuard guard(bucket.lock, waiter);
    for (uint32_t link = bucket.first.load(); link != 0;) {
      const BlockState& state = shared.block(link - 1);
      const BlockKey key(state.key.load());
      if (key.volume() == volume && state.status.load() != BlockStatus::kClean) keys.push_back(key);
      link = state.next.load();
    }
  }
  std::ranges::sort(keys, {}, &BlockKey::bits);
  return keys;
}

}  // namespace pmkv
