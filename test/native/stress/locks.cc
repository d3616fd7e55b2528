#include <vector>

#include "lock/mutex.h"
#include "lock/range_lock.h"
#include "patient_waiter.h"

namespace pmkv::test {
namespace {

const Scenario kMutex("a mutex admits one thread at a time", [] {
  Mutex mutex{};
  uint64_t count = 0;
  inThreads(6, [&](uint32_t) {
    PatientWaiter waiter;
    for (uint32_t round = 0; round < scaled(20'000); ++round) {
      const MutexGuard guard(mutex, waiter);
      if (++count % 64 == 0) waiter.pause();
    }
  });
  CHECK(count == 6ULL * scaled(20'000));
});

const Scenario kRanges("range locks exclude overlapping writers while their tree grows", [] {
  constexpr uint64_t kSegments = 200;
  // Far enough out to need every level, and across the edge of an inner node.
  constexpr uint64_t kBase = (1ULL << 30) - kSegments / 2;
  std::vector<uint64_t> memory(1 << 14);
  std::atomic<uint32_t> root = 0;
  RangeLock lock(NodeArena({reinterpret_cast<uint8_t*>(memory.data()), memory.size() * 8}), root,
                 {1ULL << 36, sizeof(SegmentLock)});
  int writersInside[kSegments] = {};
  inThreads(6, [&](uint32_t thread) {
    PatientWaiter waiter;
    auto random = randomStream(thread);
    for (uint32_t round = 0; round < scaled(4000); ++round) {
      const uint64_t first = random() % kSegments;
      const uint64_t last = std::min(kSegments - 1, first + random() % 40);
      const bool isWriter = random() % 3 == 0;
      lock.lock(kBase + first, kBase + last, isWriter, waiter);
      for (uint64_t i = first; i <= last; ++i) {
        CHECK(writersInside[i] == 0);
        if (isWriter) writersInside[i] = 1;
      }
      if (round % 16 == 0) waiter.pause();
      for (uint64_t i = first; isWriter && i <= last; ++i) writersInside[i] = 0;
      lock.unlock(kBase + first, kBase + last, isWriter);
    }
  });
});

const Scenario kAging("a waiting writer comes to keep new readers out", [] {
  SegmentLock lock{};
  PatientWaiter waiter;
  lock.lockShared(waiter);
  inThreads(2, [&](uint32_t thread) {
    if (thread == 0) {
      lock.lockExclusive(waiter);
      lock.unlockExclusive();
      return;
    }
    // Each reader arrives before the last has left.
    while (lock.tryLockShared()) lock.unlockShared();
    lock.unlockShared();
  });
  CHECK(lock.tryLockShared());
});

}  // namespace
}  // namespace pmkv::test
