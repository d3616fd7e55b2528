#pragma once

#include "buffer/buffer.h"
#include "lock/waiter.h"

namespace pmkv {

// Thrown out of a wait when a repair is due. The operation lets go and starts again afterwards.
struct Interrupted {};

// One thread's use of a Buffer, which must outlive it. See repair.h for why operations announce
// themselves.
class Session final : public Waiter {
 public:
  explicit Session(Buffer& buffer);
  Session(const Session&) = delete;
  ~Session() override;

  Buffer& buffer() const { return buffer_; }
  const Pool& pool() const { return buffer_.pool(); }
  const SharedState& shared() const { return buffer_.shared(); }
  SharedHeader& header() const { return header_; }
  SessionSlot& slot() const { return slot_; }
  uint32_t slotIndex() const { return static_cast<uint32_t>(&slot_ - header_.sessions); }

  // Runs an operation on the shared state, again from its start each time it is interrupted.
  // Operations do not nest.
  template <typename Operation>
  auto run(Operation operation) {
    for (;;) {
      try {
        const Busy busy(*this);
        return operation();
      } catch (const Interrupted&) {
      }
    }
  }

  // For an operation that must leave the shared state in disorder, as if its process had died.
  void requestRepair() const { header_.isRepairWanted.store(1); }
  // An interrupted operation unlocks what it had half changed. Those who could take that for sound
  // call this once they hold their locks.
  void yieldToRepair() const {
    if (header_.isRepairWanted.load() != 0) [[unlikely]] {
      throw Interrupted{};
    }
  }
  // Throws Interrupted if a repair is due, or if someone has died inside an operation.
  void checkForDead();

  void sleep(const std::atomic<uint32_t>& word, uint32_t expected) override;
  void pause() override;

 private:
  class Busy {
   public:
    explicit Busy(Session& session) : slot_(session.slot_) {
      slot_.isBusy.store(1);
      if (session.header_.isRepairWanted.load() != 0) [[unlikely]] {
        session.standAsideForRepair();
      }
    }
    // Pairs with the repairer's load of the flag.
    ~Busy() { slot_.isBusy.store(0, std::memory_order_release); }

   private:
    SessionSlot& slot_;
  };

  void standAsideForRepair();
  void afterWaiting(uint64_t waitedNs);

  Buffer& buffer_;
  SharedHeader& header_;
  SessionSlot& slot_;
  uint64_t waitedNs_ = 0;
};

}  // namespace pmkv
