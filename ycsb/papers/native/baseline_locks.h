#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "lock/waiter.h"

// The locks that the papers compare SRL with. They are built from the product's own reader-writer
// word and mutex, so that they differ from SRL in structure alone.

namespace pmkv::bench {

// One thread's request, which lives for as long as it is held.
struct LockedRange {
  uint64_t first;
  uint64_t last;
  bool exclusive;

  // Its place in an interval tree.
  LockedRange* children[2] = {};
  uint64_t highestLast = 0;
  uint64_t ticket = 0;
  std::atomic<uint32_t> blockers = 0;
};

class BaselineLock {
 public:
  // "whole-file", "array" or "interval-tree".
  static std::unique_ptr<BaselineLock> named(const std::string& name, uint64_t segmentBytes);

  virtual ~BaselineLock() = default;
  virtual void lock(LockedRange& range, Waiter& waiter) = 0;
  virtual void unlock(LockedRange& range, Waiter& waiter) = 0;
  // What it has allocated while one range is held.
  virtual uint64_t memoryBytes() const = 0;
};

class BaselineGuard {
 public:
  BaselineGuard(BaselineLock& lock, uint64_t first, uint64_t last, bool exclusive, Waiter& waiter)
      : lock_(lock), waiter_(waiter), range_{first, last, exclusive} {
    lock.lock(range_, waiter);
  }
  BaselineGuard(const BaselineGuard&) = delete;
  ~BaselineGuard() { lock_.unlock(range_, waiter_); }

 private:
  BaselineLock& lock_;
  Waiter& waiter_;
  LockedRange range_;
};

}  // namespace pmkv::bench
