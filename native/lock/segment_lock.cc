#include "lock/segment_lock.h"

namespace pmkv {

void SegmentLock::waitForShared(Waiter& waiter) {
  if (spinUntil([&] { return tryLockShared(); })) return;
  while (!tryLockShared()) sleepWhileAny(waiter, kWriter | kAged, kSleepers);
}

void SegmentLock::waitForExclusive(Waiter& waiter) {
  if (spinUntil([&] { return tryLockExclusive(); })) return;
  // Whichever writer gets the lock clears kAged, and those still waiting set it again.
  while (!tryLockExclusive()) sleepWhileAny(waiter, kWriter | kReaders, kSleepers | kAged);
}

void SegmentLock::sleepWhileAny(Waiter& waiter, uint32_t obstacles, uint32_t announcement) {
  uint32_t seen = word_.load();
  if ((seen & obstacles) != 0 && word_.compare_exchange_strong(seen, seen | announcement)) {
    waiter.sleep(word_, seen | announcement);
  }
}

void SegmentLock::wakeSleepers() {
  word_.fetch_and(~kSleepers);
  futexWakeAll(word_);
}

}  // namespace pmkv
