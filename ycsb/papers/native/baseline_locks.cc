#include "baseline_locks.h"

#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "lock/mutex.h"
#include "lock/segment_lock.h"

namespace pmkv::bench {
namespace {

void take(SegmentLock& word, bool exclusive, Waiter& waiter) {
  exclusive ? word.lockExclusive(waiter) : word.lockShared(waiter);
}

void release(SegmentLock& word, bool exclusive) {
  exclusive ? word.unlockExclusive() : word.unlockShared();
}

// An inode's reader-writer lock.
class WholeFileLock final : public BaselineLock {
 public:
  void lock(LockedRange& range, Waiter& waiter) override { take(word_, range.exclusive, waiter); }
  void unlock(LockedRange& range, Waiter&) override { release(word_, range.exclusive); }
  uint64_t memoryBytes() const override { return sizeof word_; }

 private:
  alignas(64) SegmentLock word_{};
};

// pNOVA's: a word for every segment of the largest possible file.
class ArrayLock final : public BaselineLock {
 public:
  explicit ArrayLock(uint64_t segmentBytes)
      : count_(kLargestFileBytes / segmentBytes),
        words_(static_cast<SegmentLock*>(std::calloc(count_, sizeof(SegmentLock))), std::free) {
    if (!words_) throw std::bad_alloc();
  }

  void lock(LockedRange& range, Waiter& waiter) override {
    for (uint64_t i = range.first; i <= range.last; ++i) take(words_[i], range.exclusive, waiter);
  }
  void unlock(LockedRange& range, Waiter&) override {
    for (uint64_t i = range.first; i <= range.last; ++i) release(words_[i], range.exclusive);
  }
  uint64_t memoryBytes() const override { return count_ * sizeof(SegmentLock); }

 private:
  // As in the SRL paper.
  static constexpr uint64_t kLargestFileBytes = 3ULL << 39;

  uint64_t count_;
  std::unique_ptr<SegmentLock[], void (*)(void*)> words_;
};

// Holders and waiters stand in one tree, under one mutex. Each counts the earlier ranges that are
// in its way, and goes ahead when the last of them has left. The tree is a treap.
class IntervalTreeLock final : public BaselineLock {
 public:
  void lock(LockedRange& range, Waiter& waiter) override {
    {
      const MutexGuard guard(mutex_, waiter);
      range.ticket = ++lastTicket_;
      forEachConflict(root_, range, [&](LockedRange&) { ++range.blockers; });
      const auto [before, after] = split(root_, range);
      root_ = join(join(before, refreshed(&range)), after);
    }
    if (spinUntil([&] { return range.blockers == 0; })) return;
    while (const uint32_t seen = range.blockers) waiter.sleep(range.blockers, seen);
  }

  void unlock(LockedRange& range, Waiter& waiter) override {
    const MutexGuard guard(mutex_, waiter);
    root_ = without(root_, range);
    // A conflicting range that is still here came later, and has counted this one.
    forEachConflict(root_, range, [](LockedRange& other) {
      if (--other.blockers == 0) futexWakeOne(other.blockers);
    });
  }

  uint64_t memoryBytes() const override { return sizeof(LockedRange); }

 private:
  using Node = LockedRange;

  static bool precedes(const Node& a, const Node& b) {
    return std::pair(a.first, a.ticket) < std::pair(b.first, b.ticket);
  }
  static uint64_t priorityOf(const Node& node) { return node.ticket * 0x9E3779B97F4A7C15ULL; }

  static Node* refreshed(Node* node) {
    node->highestLast = node->last;
    for (const Node* child : node->children) {
      if (child != nullptr) node->highestLast = std::max(node->highestLast, child->highestLast);
    }
    return node;
  }

  static Node* withChild(Node* node, bool isRight, Node* child) {
    node->children[isRight] = child;
    return refreshed(node);
  }

  static std::pair<Node*, Node*> split(Node* tree, const Node& at) {
    if (tree == nullptr) return {};
    const bool isRight = precedes(*tree, at);
    const auto [before, after] = split(tree->children[isRight], at);
    if (isRight) return {withChild(tree, true, before), after};
    return {before, withChild(tree, false, after)};
  }

  static Node* join(Node* before, Node* after) {
    if (before == nullptr || after == nullptr) return before != nullptr ? before : after;
    if (priorityOf(*before) > priorityOf(*after)) {
      return withChild(before, true, join(before->children[1], after));
    }
    return withChild(after, false, join(before, after->children[0]));
  }

  static Node* without(Node* tree, const Node& node) {
    if (tree == &node) return join(node.children[0], node.children[1]);
    const bool isRight = precedes(*tree, node);
    return withChild(tree, isRight, without(tree->children[isRight], node));
  }

  template <typename Visit>
  static void forEachConflict(Node* tree, const Node& range, Visit visit) {
    if (tree == nullptr || tree->highestLast < range.first) return;
    forEachConflict(tree->children[0], range, visit);
    if (tree->first > range.last) return;
    if (tree->last >= range.first && (tree->exclusive || range.exclusive)) visit(*tree);
    forEachConflict(tree->children[1], range, visit);
  }

  alignas(64) Mutex mutex_{};
  Node* root_ = nullptr;
  uint64_t lastTicket_ = 0;
};

}  // namespace

std::unique_ptr<BaselineLock> BaselineLock::named(const std::string& name, uint64_t segmentBytes) {
  if (name == "whole-file") return std::make_unique<WholeFileLock>();
  if (name == "array") return std::make_unique<ArrayLock>(segmentBytes);
  if (name == "interval-tree") return std::make_unique<IntervalTreeLock>();
  throw std::invalid_argument("no lock is called " + name);
}

}  // namespace pmkv::bench
