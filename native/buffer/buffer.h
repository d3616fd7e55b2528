#pragma once

#include <atomic>

#include "buffer/membership.h"
#include "buffer/shared_state.h"
#include "pool/pool.h"

namespace pmkv {

struct BufferOptions {
  PoolOptions pool;
  // The share of the pool that may be dirty before the flusher wakes. 0 flushes eagerly.
  double watermark = 0.85;
  // Without them writers flush and reclaim for themselves, in an order that a test can replay.
  bool hasBackgroundThreads = true;
};

// One opening of a pool as an AutoBahn buffer. Blocks go round a pipeline:
//
//   free queue -> writer -> dirty queues -> flusher -> clean queue -> reclaimer -> free queue
//
// The stages are in blocks.h, flusher.h and reclaimer.h. Any number of threads may share a Buffer,
// each through its own Session, and any number of Buffers, in any processes, may share a pool.
class Buffer {
 public:
  // Recovers the pool if no one else has it open.
  explicit Buffer(const BufferOptions& options);
  Buffer(const Buffer&) = delete;
  ~Buffer();

  const Pool& pool() const { return pool_; }
  const SharedState& shared() const { return shared_; }
  SharedHeader& header() const { return shared_.header(); }
  Membership& membership() { return membership_; }
  bool hasBackgroundThreads() const { return hasBackgroundThreads_; }
  uint32_t watermarkBlocks() const { return watermarkBlocks_; }

  // False if a sync has failed since this opening. The kernel marks the pages of a failed sync
  // clean, so a retry would prove nothing.
  bool isHealthy() const { return header().failure.count.load() == failuresAtOpen_; }
  void requireHealthy() const {
    if (!isHealthy()) [[unlikely]] {
      throw Error::failedSync(header().failure.systemError.load(), pool_.path());
    }
  }
  // Makes every earlier write-back durable, with no thought for other callers: see group_commit.h.
  void barrier() const;

  uint32_t volumeCount() const;

 private:
  Membership membership_;
  bool wasOnlyMember_;
  Pool pool_;
  SharedState shared_;
  bool hasBackgroundThreads_;
  uint32_t watermarkBlocks_;
  uint32_t failuresAtOpen_;
};

}  // namespace pmkv
