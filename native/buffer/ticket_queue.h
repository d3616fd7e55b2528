#pragma once

#include <atomic>
#include <cstdint>
#include <cstring>
#include <optional>
#include <span>

#include "lock/waiter.h"
#include "platform/persist.h"
#include "platform/probe.h"

namespace pmkv {

// AutoBahn's lock-free FIFO queue, in shared memory. Each side takes a ticket and then looks only
// at that ticket's cell. All zeros is empty. Callers keep fewer values in it than it has cells.
class TicketQueue {
 public:
  struct Tickets {
    alignas(kCacheLineBytes) std::atomic<uint64_t> producer;
    alignas(kCacheLineBytes) std::atomic<uint64_t> consumer;
  };
  // turn << 32 | value. On lap n a cell waits for its producer at turn 2n, its consumer at 2n + 1.
  using Cell = std::atomic<uint64_t>;

  TicketQueue(Tickets& tickets, std::span<Cell> cells) : tickets_(tickets), cells_(cells) {}

  void push(uint32_t value, Waiter& waiter) {
    const uint64_t ticket = tickets_.producer.fetch_add(1);
    reach("queue.producer-ticket");
    const uint32_t turn = producerTurn(ticket);
    awaitTurn(ticket, turn, waiter);
    // Pairs with the acquire in awaitTurn.
    cellOf(ticket).store(uint64_t{turn + 1} << 32 | value, std::memory_order_release);
  }

  // The paper's consumers wait on an empty queue. Ours must not, so they claim by compare-and-swap.
  std::optional<uint32_t> tryPop(Waiter& waiter) {
    uint64_t ticket = tickets_.consumer.load();
    do {
      if (ticket >= tickets_.producer.load()) return std::nullopt;
    } while (!tickets_.consumer.compare_exchange_weak(ticket, ticket + 1));
    reach("queue.consumer-ticket");
    const uint32_t turn = producerTurn(ticket) + 1;
    const uint32_t value = awaitTurn(ticket, turn, waiter);
    // Pairs with the acquire in awaitTurn.
    cellOf(ticket).store(uint64_t{turn + 1} << 32, std::memory_order_release);
    return value;
  }

  uint64_t size() const {
    const uint64_t consumed = tickets_.consumer.load();
    return tickets_.producer.load() - consumed;
  }

  // Only while no living thread uses it.
  void reset() {
    const uint64_t used = std::min<uint64_t>(tickets_.producer.load(), cells_.size());
    for (Cell& cell : cells_.first(used)) cell.store(0);
    tickets_.consumer.store(0);
    tickets_.producer.store(0);
  }

 private:
  Cell& cellOf(uint64_t ticket) const { return cells_[ticket % cells_.size()]; }
  uint32_t producerTurn(uint64_t ticket) const {
    return static_cast<uint32_t>(2 * (ticket / cells_.size()));
  }

  uint32_t awaitTurn(uint64_t ticket, uint32_t turn, Waiter& waiter) const {
    uint64_t seen = 0;
    const auto isOurs = [&] {
      seen = cellOf(ticket).load(std::memory_order_acquire);
      return seen >> 32 == turn;
    };
    while (!spinUntil(isOurs)) waiter.pause();
    return static_cast<uint32_t>(seen);
  }

  Tickets& tickets_;
  std::span<Cell> cells_;
};

}  // namespace pmkv
