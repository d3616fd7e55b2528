#pragma once

#include <atomic>
#include <cstdint>

#include "lock/waiter.h"

namespace pmkv {

// A mutex in shared memory. All zeros is unlocked.
class Mutex {
 public:
  bool tryLock() {
    uint32_t expected = kFree;
    return word_.compare_exchange_strong(expected, kHeld);
  }

  void lock(Waiter& waiter) {
    if (tryLock() || spinUntil([&] { return word_.load() == kFree && tryLock(); })) return;
    while (word_.exchange(kContended) != kFree) waiter.sleep(word_, kContended);
  }

  void unlock() {
    if (word_.exchange(kFree) == kContended) futexWakeOne(word_);
  }

  bool isHeld() const { return word_.load() != kFree; }

  // Only while no living thread holds it or waits for it.
  void reset() { word_.store(kFree); }

 private:
  static constexpr uint32_t kFree = 0, kHeld = 1, kContended = 2;
  std::atomic<uint32_t> word_;
};

class MutexGuard {
 public:
  MutexGuard(Mutex& mutex, Waiter& waiter) : mutex_(mutex) { mutex.lock(waiter); }
  MutexGuard(const MutexGuard&) = delete;
  ~MutexGuard() { mutex_.unlock(); }

 private:
  Mutex& mutex_;
};

}  // namespace pmkv
