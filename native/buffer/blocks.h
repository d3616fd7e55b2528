#pragma once

#include <optional>
#include <utility>

#include "buffer/session.h"

// The write stage of the pipeline, and the steps that move a block between stages.
//
// A block's lock is shared by those who read it, append to it in place, or flush it, and exclusive
// for a change of owner or status. The flusher and the reclaimer only ever try it. A writer holds
// no block in use while it waits for a free one, so a pool of any size makes progress.

namespace pmkv {

// A block, locked.
class HeldBlock {
 public:
  static std::optional<HeldBlock> tryExclusive(Session& session, uint32_t block);
  static HeldBlock exclusive(Session& session, uint32_t block);
  static std::optional<HeldBlock> tryShared(Session& session, uint32_t block);

  HeldBlock(uint32_t index, SegmentLock& lock, BlockState& state, bool isExclusive)
      : index_(index), lock_(&lock), state_(&state), isExclusive_(isExclusive) {}
  HeldBlock(HeldBlock&& other) noexcept
      : index_(other.index_),
        lock_(std::exchange(other.lock_, nullptr)),
        state_(other.state_),
        isExclusive_(other.isExclusive_) {}
  HeldBlock& operator=(HeldBlock&& other) noexcept {
    std::swap(index_, other.index_);
    std::swap(lock_, other.lock_);
    std::swap(state_, other.state_);
    std::swap(isExclusive_, other.isExclusive_);
    return *this;
  }
  ~HeldBlock() {
    if (lock_ == nullptr) return;
    isExclusive_ ? lock_->unlockExclusive() : lock_->unlockShared();
  }

  uint32_t index() const { return index_; }
  SegmentLock& lock() const { return *lock_; }
  BlockState& state() const { return *state_; }
  BlockKey key() const { return BlockKey(state_->key.load()); }
  BlockStatus status() const { return state_->status.load(); }

  void downgrade() {
    lock_->downgrade();
    isExclusive_ = false;
  }

 private:
  uint32_t index_;
  SegmentLock* lock_;
  BlockState* state_;
  bool isExclusive_;
};

// Empty if the block is not in the pool. Its volume's files then have it.
std::optional<HeldBlock> findBlock(Session& session, BlockKey key, bool exclusive);

// The block, shared and dirty, ready for an append in place. One that has left the pool is read
// back first.
HeldBlock blockForAppend(Session& session, BlockKey key);

// The same for a block that is not yet in the pool, if a free one is at hand. It never waits for
// one, so the caller may hold other blocks.
std::optional<HeldBlock> tryNewBlock(Session& session, BlockKey key);

// A free block, exclusive. While there is none, the caller does the later stages' work itself: that
// is the back-pressure, and it brings their errors to someone who can report them.
HeldBlock takeFreeBlock(Session& session);

// The same, but empty if it would have to wait.
std::optional<HeldBlock> tryFreeBlock(Session& session);

// Whether the volume has no more use for the block's content.
inline bool isTrimmed(const SharedState& shared, BlockKey key) {
  return key.endOffset() <= shared.volume(key.volume()).start.load();
}

void setStatus(Session& session, const HeldBlock& block, BlockStatus status);
// These set the status, keep the counts, and queue the block for its next stage.
void markDirty(Session& session, const HeldBlock& block);
void markClean(Session& session, const HeldBlock& block);
// Takes an exclusive block from its owner. Unless it was trimmed, a barrier must follow before it
// goes to the free queue, or a power cut could show the old owner someone else's bytes.
void disown(Session& session, const HeldBlock& block);

// Both include the write-back.
void eraseRecord(const Pool& pool, uint32_t block);
void eraseFileWords(const Pool& pool, uint32_t block);

}  // namespace pmkv
