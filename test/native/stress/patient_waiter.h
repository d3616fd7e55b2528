#pragma once

#include <thread>

#include "lock/waiter.h"
#include "platform/system.h"
#include "scenario.h"

namespace pmkv::test {

// For threads that cannot die. It sleeps until it is woken, so that a lost wake-up fails the test.
class PatientWaiter final : public Waiter {
 public:
  void sleep(const std::atomic<uint32_t>& word, uint32_t expected) override {
    const uint64_t startNs = monotonicNs();
    futexWait(word, expected, kForeverMicroseconds);
    CHECK(monotonicNs() - startNs < kForeverMicroseconds * 1000ULL);
  }
  void pause() override { std::this_thread::yield(); }

 private:
  static constexpr uint32_t kForeverMicroseconds = 30'000'000;
};

}  // namespace pmkv::test
