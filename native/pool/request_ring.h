#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "platform/persist.h"

namespace pmkv {

// A bounded FIFO ring for the threads of one process. Neither side ever waits for the other.
template <typename Request, size_t kCapacity>
class RequestRing {
 public:
  bool tryPush(const Request& request) {
    const auto ticket = claim(tail_, kEmpty);
    if (!ticket) return false;
    slotOf(*ticket).request = request;
    // Sequentially consistent, so that a consumer that is going to sleep sees it or is seen.
    slotOf(*ticket).turn.store(turnOf(*ticket, kEmpty) + 1);
    return true;
  }

  std::optional<Request> tryPop() {
    const auto ticket = claim(head_, kFull);
    if (!ticket) return std::nullopt;
    const Request request = slotOf(*ticket).request;
    // Pairs with the load in `claim`.
    slotOf(*ticket).turn.store(turnOf(*ticket, kFull) + 1, std::memory_order_release);
    return request;
  }

 private:
  enum Phase { kEmpty, kFull };

  struct alignas(kCacheLineBytes) Slot {
    std::atomic<uint64_t> turn = 0;
    Request request{};
  };

  static uint64_t turnOf(uint64_t ticket, Phase phase) { return ticket / kCapacity * 2 + phase; }
  Slot& slotOf(uint64_t ticket) { return slots_[ticket % kCapacity]; }

  // Takes the next ticket only if its slot is ready for it.
  std::optional<uint64_t> claim(std::atomic<uint64_t>& next, Phase phase) {
    for (uint64_t ticket = next.load();;) {
      if (slotOf(ticket).turn.load() < turnOf(ticket, phase)) return std::nullopt;
      if (next.compare_exchange_weak(ticket, ticket + 1)) return ticket;
    }
  }

  alignas(kCacheLineBytes) std::atomic<uint64_t> tail_ = 0;
  alignas(kCacheLineBytes) std::atomic<uint64_t> head_ = 0;
  std::array<Slot, kCapacity> slots_;
};

}  // namespace pmkv
