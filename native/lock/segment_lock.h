#pragma once

#include <atomic>
#include <cstdint>

#include "lock/waiter.h"

namespace pmkv {

// SRL's reader-writer word for one segment. All zeros is unlocked.
//
//   bit 31   a writer holds it
//   bit 30   a writer has waited long enough: new readers stay out
//   bit 29   someone sleeps on it
//   bit 28   it is biased: readers may hold it uncounted (see range_locker.h)
//   27..0    the number of readers
class SegmentLock {
 public:
  bool tryLockShared() {
    uint32_t seen = word_.load();
    while ((seen & (kWriter | kAged)) == 0) {
      if (word_.compare_exchange_weak(seen, seen + 1)) return true;
    }
    return false;
  }

  bool tryLockExclusive() {
    uint32_t seen = word_.load();
    while ((seen & (kWriter | kReaders)) == 0) {
      if (word_.compare_exchange_weak(seen, (seen & (kSleepers | kBiased)) | kWriter)) return true;
    }
    return false;
  }

  void lockShared(Waiter& waiter) {
    if (!tryLockShared()) waitForShared(waiter);
  }

  void lockExclusive(Waiter& waiter) {
    if (!tryLockExclusive()) waitForExclusive(waiter);
  }

  void unlockShared() {
    const uint32_t left = word_.fetch_sub(1) - 1;
    if ((left & kSleepers) != 0 && (left & kReaders) == 0) wakeSleepers();
  }

  void unlockExclusive() {
    if ((word_.fetch_sub(kWriter) & kSleepers) != 0) wakeSleepers();
  }

  // Turns the exclusive hold into a shared one, with no gap.
  void downgrade() {
    if ((word_.fetch_sub(kWriter - 1) & kSleepers) != 0) wakeSleepers();
  }

  // For a writer that stops waiting. Those still waiting age again.
  void withdraw() {
    word_.fetch_and(~kAged);
    wakeSleepers();
  }

  bool isBiased() const { return (word_.load() & kBiased) != 0; }
  bool admitsUncountedReaders() const {
    return (word_.load() & (kBiased | kWriter | kAged)) == kBiased;
  }
  // Set under a shared hold, and cleared under an exclusive one.
  void setBias() { word_.fetch_or(kBiased); }
  void clearBias() { word_.fetch_and(~kBiased); }

 private:
  static constexpr uint32_t kWriter = 1U << 31;
  static constexpr uint32_t kAged = 1U << 30;
  static constexpr uint32_t kSleepers = 1U << 29;
  static constexpr uint32_t kBiased = 1U << 28;
  static constexpr uint32_t kReaders = kBiased - 1;

  void waitForShared(Waiter& waiter);
  void waitForExclusive(Waiter& waiter);
  void sleepWhileAny(Waiter& waiter, uint32_t obstacles, uint32_t announcement);
  void wakeSleepers();

  std::atomic<uint32_t> word_;
};

}  // namespace pmkv
