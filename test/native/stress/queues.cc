#include <vector>

#include "buffer/ticket_queue.h"
#include "patient_waiter.h"

namespace pmkv::test {
namespace {

constexpr uint32_t kTokens = 7;

struct Queue {
  TicketQueue::Tickets tickets{};
  std::vector<TicketQueue::Cell> cells = std::vector<TicketQueue::Cell>(kTokens);
  TicketQueue queue{tickets, cells};
};

const Scenario kOrder("a ticket queue is first in, first out, lap after lap", [] {
  Queue ring;
  PatientWaiter waiter;
  for (uint32_t value = 0; value < 100; value += 5) {
    for (uint32_t i = 0; i < 5; ++i) ring.queue.push(value + i, waiter);
    for (uint32_t i = 0; i < 5; ++i) CHECK(ring.queue.tryPop(waiter) == value + i);
    CHECK(!ring.queue.tryPop(waiter));
  }
});

// The plain counters race unless a token has one holder at a time, and its hand-over orders memory.
const Scenario kRing("three ticket queues pass each token to one thread at a time", [] {
  Queue stages[3];
  uint64_t moves[kTokens] = {};
  PatientWaiter waiter;
  for (uint32_t token = 0; token < kTokens; ++token) stages[0].queue.push(token, waiter);
  inThreads(6, [&](uint32_t thread) {
    for (uint32_t done = 0; done < scaled(20'000);) {
      const auto token = stages[thread % 3].queue.tryPop(waiter);
      if (!token) {
        waiter.pause();
        continue;
      }
      CHECK(moves[*token]++ % 3 == thread % 3);
      stages[(thread + 1) % 3].queue.push(*token, waiter);
      ++done;
    }
  });
  uint64_t total = 0;
  while (const auto token = stages[0].queue.tryPop(waiter)) total += moves[*token];
  CHECK(total == 6ULL * scaled(20'000));
});

}  // namespace
}  // namespace pmkv::test
