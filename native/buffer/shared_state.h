#pragma once

#include <memory>
#include <span>

#include "buffer/shared_layout.h"
#include "lock/range_locker.h"
#include "platform/mapping.h"
#include "pool/pool.h"

namespace pmkv {

// The volatile state of a pool, mapped.
class SharedState {
 public:
  // The only user starts it afresh.
  SharedState(const File& file, const Pool& pool, bool isOnlyUser);
  SharedState(const SharedState&) = delete;
  // Views that remain must not keep the file system busy.
  ~SharedState() { mapping_->replaceWithZeros(); }

  SharedHeader& header() const { return *header_; }
  std::span<SessionSlot> sessions() const {
    return {header_->sessions, header_->sessionLimit.load()};
  }
  VolumeState& volume(uint32_t index) const { return volumes_[index]; }
  FileState& file(uint32_t volume) const { return files_[volume]; }
  BlockState& block(uint32_t index) const { return blocks_[index]; }
  std::span<Bucket> buckets() const { return buckets_; }
  // SRL over the pool, with a block to a segment.
  SegmentLock& blockLock(uint32_t index) const { return blockLocks().segment(index); }
  NodeArena blockLockArena() const { return NodeArena(lockMemory_); }
  // SRL over the shared files, with a tree to a volume and a visitor to a session.
  LockSpace fileLocks() const {
    return {fileLockMemory_, lockTrees_, lockVisitors_, &header_->sessionLimit,
            &header_->sweepGate};
  }

  TicketQueue freeQueue() const { return queue(header_->freeQueue, 0); }
  TicketQueue cleanQueue() const { return queue(header_->cleanQueue, 1); }
  TicketQueue dirtyQueue(uint32_t index) const {
    return queue(header_->dirtyQueues[index], 2 + index);
  }

  // For views that outlive the pool.
  std::shared_ptr<const Mapping> memory() const { return mapping_; }

 private:
  static constexpr uint32_t kQueues = 2 + kDirtyQueues;

  size_t layOut(uint8_t* base, const Pool& pool);
  RangeLock::Shape lockShape() const { return {blocks_.size(), kCacheLineBytes}; }
  RangeLock blockLocks() const { return {blockLockArena(), header_->blockLockRoot, lockShape()}; }
  TicketQueue queue(TicketQueue::Tickets& tickets, uint32_t index) const {
    const size_t length = cells_.size() / kQueues;
    return {tickets, cells_.subspan(index * length, length)};
  }

  std::shared_ptr<Mapping> mapping_;
  SharedHeader* header_ = nullptr;
  std::span<VolumeState> volumes_;
  std::span<BlockState> blocks_;
  std::span<Bucket> buckets_;
  std::span<TicketQueue::Cell> cells_;
  std::span<uint8_t> lockMemory_;
  std::span<FileState> files_;
  std::span<LockTree> lockTrees_;
  std::span<LockVisitor> lockVisitors_;
  std::span<uint8_t> fileLockMemory_;
};

}  // namespace pmkv
