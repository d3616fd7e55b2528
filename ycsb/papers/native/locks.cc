// The locks alone, with no file under them.
#include <thread>
#include <vector>

#include "baseline_locks.h"
#include "file/shared_file.h"
#include "measure.h"

namespace pmkv::bench {
namespace {

constexpr uint64_t kSegmentBytes = 4096;
// Far enough apart that two threads share no node below the root.
constexpr uint64_t kSegmentsPerThread = 1 << 22;

class PlainWaiter final : public Waiter {
 public:
  void sleep(const std::atomic<uint32_t>& word, uint32_t expected) override {
    futexWait(word, expected, 10'000);
  }
  void pause() override { std::this_thread::yield(); }
};

// The lock of one shared file, in memory of its own.
class Srl {
 public:
  Srl(uint32_t threads, size_t arenaBytes)
      : arena_(arenaBytes / sizeof(Line)), visitors_(threads), visitorLimit_(threads) {}

  RangeLocker lockerFor(uint32_t thread, Waiter& waiter) {
    const LockSpace space{arena(), {&tree_, 1}, visitors_, &visitorLimit_, &sweepGate_};
    return {space, 0, thread, kMaxFileBytes / kSegmentBytes + 1, waiter};
  }
  uint64_t memoryBytes() { return NodeArena(arena()).usedBytes(); }

 private:
  struct alignas(kCacheLineBytes) Line {
    uint8_t bytes[kCacheLineBytes];
  };

  std::span<uint8_t> arena() { return {arena_[0].bytes, arena_.size() * sizeof(Line)}; }

  std::vector<Line> arena_;
  std::vector<LockVisitor> visitors_;
  std::atomic<uint32_t> visitorLimit_;
  Mutex sweepGate_{};
  LockTree tree_{};
};

double srlPerSecond(const Settings& settings, uint64_t stride) {
  Srl srl(settings.count("threads"), 4 << 20);
  return operationsPerSecond(settings, [&](uint32_t thread, const auto& repeat) {
    PlainWaiter waiter;
    RangeLocker locker = srl.lockerFor(thread, waiter);
    uint64_t step = 0;
    repeat([&] {
      const uint64_t segment = thread * kSegmentsPerThread + (step += stride) % kSegmentsPerThread;
      const auto hold = locker.lock(segment, segment, true);
    });
  });
}

double baselinePerSecond(const Settings& settings) {
  const auto lock = BaselineLock::named(settings.text("lock"), kSegmentBytes);
  return operationsPerSecond(settings, [&](uint32_t thread, const auto& repeat) {
    PlainWaiter waiter;
    const uint64_t segment = thread * kSegmentsPerThread;
    repeat([&] { const BaselineGuard guard(*lock, segment, segment, true, waiter); });
  });
}

}  // namespace

double lockLatency(const Settings& settings) {
  const std::string& name = settings.text("lock");
  // A leaf has 64 segments, and the arena is swept before the strides come round again.
  const double rate = name == "srl"           ? srlPerSecond(settings, 0)
                      : name == "srl-growing" ? srlPerSecond(settings, 64)
                                              : baselinePerSecond(settings);
  return 1e9 * settings.count("threads") / rate;
}

double lockMemory(const Settings& settings) {
  const std::string& name = settings.text("lock");
  if (name != "srl") return BaselineLock::named(name, kSegmentBytes)->memoryBytes();
  // Large enough that it is never swept.
  Srl srl(1, 128 << 20);
  PlainWaiter waiter;
  RangeLocker locker = srl.lockerFor(0, waiter);
  for (uint64_t segment = 0; segment < settings.count("fileBytes") / kSegmentBytes; ++segment) {
    const auto hold = locker.lock(segment, segment, true);
  }
  return srl.memoryBytes();
}

}  // namespace pmkv::bench
