#pragma once

#include <span>
#include <utility>

#include "lock/mutex.h"
#include "lock/range_lock.h"

// The range lock of a shared file: SRL, with three things around it.
//
// - BRAVO. A reader of biased segments only notes its range in its own visitor, and so writes no
//   line that another thread uses. A writer revokes the bias and waits for those readers.
// - A gate to each tree. Closing it and waiting for the visitors to leave locks the whole file.
// - A sweep. The trees share one arena. When it is full, a gate before all of them closes and the
//   arena is emptied, so it holds the ranges in use and never all those that ever were.

namespace pmkv {

// What one thread holds. It holds one range at a time.
struct alignas(kCacheLineBytes) LockVisitor {
  // The tree that it is inside, plus one.
  std::atomic<uint32_t> tree;
  // The segments that it reads without their locks. An end of 0 is none.
  std::atomic<uint64_t> firstRead;
  std::atomic<uint64_t> endRead;
};

struct alignas(kCacheLineBytes) LockTree {
  std::atomic<uint32_t> root;
  Mutex gate;
  std::atomic<uint64_t> noBiasBeforeNs;
};

// Views of shared memory that starts as zeros.
struct LockSpace {
  std::span<uint8_t> arena;
  std::span<LockTree> trees;
  std::span<LockVisitor> visitors;
  // One past the last visitor in use.
  std::atomic<uint32_t>* visitorLimit;
  Mutex* sweepGate;

  std::span<LockVisitor> usedVisitors() const {
    return visitors.first(std::min<size_t>(visitors.size(), visitorLimit->load()));
  }
  // Only while no living thread uses it.
  void reset() const;
};

// One thread's way into one tree.
class RangeLocker {
  enum class Mode { kBiased, kShared, kExclusive, kWhole };

 public:
  class Hold {
   public:
    Hold(Hold&& other) noexcept : locker_(std::exchange(other.locker_, nullptr)) {}
    ~Hold() {
      if (locker_ != nullptr) locker_->release();
    }

   private:
    friend RangeLocker;
    explicit Hold(RangeLocker* locker) : locker_(locker) {}

    RangeLocker* locker_;
  };

  RangeLocker(LockSpace space, uint32_t tree, uint32_t visitor, uint64_t segmentCount,
              Waiter& waiter, bool usesBias = true);

  // Segments `first` to `last`. A range too long for the arena takes the whole file instead.
  [[nodiscard]] Hold lock(uint64_t first, uint64_t last, bool exclusive);
  [[nodiscard]] Hold lockWhole();

 private:
  void enter();
  void leave();
  Mode acquire(bool exclusive);
  bool tryBiasedRead();
  void grantBias();
  void revokeBias();
  void sweep();
  void release();
  template <typename Condition>
  void awaitVisitors(Condition isInTheWay);

  LockSpace space_;
  LockTree& tree_;
  uint32_t treeTag_;
  LockVisitor& visitor_;
  RangeLock segments_;
  Waiter& waiter_;
  bool usesBias_;
  uint32_t countedReads_ = 0;
  uint64_t first_ = 0;
  uint64_t last_ = 0;
  Mode mode_ = Mode::kShared;
};

}  // namespace pmkv
