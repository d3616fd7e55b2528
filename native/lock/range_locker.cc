#include "lock/range_locker.h"

#include "platform/probe.h"
#include "platform/system.h"

namespace pmkv {
namespace {

// Its nodes take a third of the smallest arena, 64 KiB.
constexpr uint64_t kMaxRangeSegments = 4096;
// As in BRAVO, revoking may take a tenth of the time and no more.
constexpr uint64_t kBiasRestFactor = 9;
// The clock costs more than a lock, so only some reads look at it.
constexpr uint32_t kReadsPerBiasTry = 16;

void emptyArena(const LockSpace& space) {
  for (LockTree& tree : space.trees) {
    if (tree.root.load() != 0) tree.root.store(0);
  }
  NodeArena(space.arena).reset();
}

}  // namespace

void LockSpace::reset() const {
  if (arena.empty()) return;
  emptyArena(*this);
  sweepGate->reset();
  for (LockTree& tree : trees) {
    if (tree.gate.isHeld()) tree.gate.reset();
  }
  for (LockVisitor& visitor : usedVisitors()) {
    visitor.tree.store(0);
    visitor.endRead.store(0);
  }
}

RangeLocker::RangeLocker(LockSpace space, uint32_t tree, uint32_t visitor, uint64_t segmentCount,
                         Waiter& waiter, bool usesBias)
    : space_(space),
      tree_(space.trees[tree]),
      treeTag_(tree + 1),
      visitor_(space.visitors[visitor]),
      segments_(NodeArena(space.arena), tree_.root, {segmentCount, sizeof(SegmentLock)}),
      waiter_(waiter),
      usesBias_(usesBias) {}

template <typename Condition>
void RangeLocker::awaitVisitors(Condition isInTheWay) {
  for (const LockVisitor& visitor : space_.usedVisitors()) {
    while (!spinUntil([&] { return !isInTheWay(visitor); })) waiter_.pause();
  }
}

RangeLocker::Hold RangeLocker::lock(uint64_t first, uint64_t last, bool exclusive) {
  if (last - first >= kMaxRangeSegments) return lockWhole();
  first_ = first;
  last_ = last;
  for (;; sweep()) {
    enter();
    try {
      mode_ = acquire(exclusive);
      break;
    } catch (const NodeArena::Full&) {
      leave();
    } catch (...) {
      leave();
      throw;
    }
  }
  Hold hold(this);
  if (mode_ == Mode::kExclusive) revokeBias();
  if (mode_ == Mode::kShared && usesBias_ && ++countedReads_ % kReadsPerBiasTry == 0) grantBias();
  return hold;
}

RangeLocker::Hold RangeLocker::lockWhole() {
  tree_.gate.lock(waiter_);
  mode_ = Mode::kWhole;
  Hold hold(this);
  awaitVisitors([&](const LockVisitor& visitor) { return visitor.tree.load() == treeTag_; });
  return hold;
}

void RangeLocker::enter() {
  visitor_.tree.store(treeTag_);
  if (tree_.gate.isHeld() || space_.sweepGate->isHeld()) [[unlikely]] {
    leave();
    // Entering with both in hand, a thread cannot be starved by a series of closers.
    const MutexGuard gate(tree_.gate, waiter_);
    const MutexGuard sweepGate(*space_.sweepGate, waiter_);
    visitor_.tree.store(treeTag_);
    return;
  }
}

void RangeLocker::leave() {
  // Both pair with the loads of awaitVisitors.
  visitor_.endRead.store(0, std::memory_order_release);
  visitor_.tree.store(0, std::memory_order_release);
}

RangeLocker::Mode RangeLocker::acquire(bool exclusive) {
  if (!exclusive && usesBias_ && tryBiasedRead()) return Mode::kBiased;
  segments_.lock(first_, last_, exclusive, waiter_);
  return exclusive ? Mode::kExclusive : Mode::kShared;
}

bool RangeLocker::tryBiasedRead() {
  if (!segments_.segment(first_).admitsUncountedReaders()) return false;
  // Pairs with the load in revokeBias, which sees it no later than the end.
  visitor_.firstRead.store(first_, std::memory_order_release);
  visitor_.endRead.store(last_ + 1);
  for (uint64_t index = first_; index <= last_; ++index) {
    if (segments_.segment(index).admitsUncountedReaders()) continue;
    visitor_.endRead.store(0);
    return false;
  }
  return true;
}

void RangeLocker::grantBias() {
  if (monotonicNs() < tree_.noBiasBeforeNs.load()) return;
  for (uint64_t index = first_; index <= last_; ++index) segments_.segment(index).setBias();
}

void RangeLocker::revokeBias() {
  uint64_t index = first_;
  while (index <= last_ && !segments_.segment(index).isBiased()) ++index;
  if (index > last_) return;
  const uint64_t startNs = monotonicNs();
  reach("lock.revoking");
  awaitVisitors([&](const LockVisitor& visitor) {
    return visitor.endRead.load() > first_ && visitor.firstRead.load() <= last_ &&
           visitor.tree.load() == treeTag_;
  });
  for (; index <= last_; ++index) segments_.segment(index).clearBias();
  const uint64_t endNs = monotonicNs();
  tree_.noBiasBeforeNs.store(endNs + kBiasRestFactor * (endNs - startNs));
}

void RangeLocker::sweep() {
  const MutexGuard guard(*space_.sweepGate, waiter_);
  // Another thread has just done it.
  if (NodeArena(space_.arena).usedBytes() < space_.arena.size() / 2) return;
  awaitVisitors([](const LockVisitor& visitor) { return visitor.tree.load() != 0; });
  reach("lock.sweeping");
  emptyArena(space_);
}

void RangeLocker::release() {
  if (mode_ == Mode::kWhole) return tree_.gate.unlock();
  if (mode_ != Mode::kBiased) segments_.unlock(first_, last_, mode_ == Mode::kExclusive);
  leave();
}

}  // namespace pmkv
