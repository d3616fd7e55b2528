#include "buffer/log_commit.h"

namespace pmkv {
namespace {

// Positions stay under 2^51, so one word names an entry and can be read without a lock.
constexpr unsigned kPositionBits = 52;

uint64_t entryKey(uint32_t volume, uint64_t start) {
  return (volume + 1ULL) << kPositionBits | start;
}

uint32_t volumeOfEntry(uint64_t key) { return static_cast<uint32_t>(key >> kPositionBits) - 1; }

// Returns whether it moved `committed`.
bool commitPosted(const SharedState& shared, uint32_t volume) {
  VolumeState& state = shared.volume(volume);
  bool hasMoved = false;
  for (bool isMoving = true; isMoving; hasMoved |= isMoving) {
    isMoving = false;
    for (const SessionSlot& slot : shared.sessions()) {
      double committed = state.committedWord.load();
      const uint64_t key = entryKey(volume, static_cast<uint64_t>(committed));
      if (slot.waitingEntry.load() != key) continue;
      // If the slot has moved on to another entry, so has `committed`, and the exchange fails.
      const auto end = static_cast<double>(slot.waitingEnd.load());
      state.committedWord.compare_exchange_strong(committed, end);
      isMoving = true;
    }
  }
  return hasMoved;
}

void wakeWaiters(VolumeState& state) {
  if (!state.hasCommitSleepers.load() || !state.hasCommitSleepers.exchange(false)) return;
  state.commitSignal.fetch_add(1);
  futexWakeAll(state.commitSignal);
}

class CommitWait {
 public:
  explicit CommitWait(VolumeState& state) : state_(state) { state.commitWaiters.fetch_add(1); }
  ~CommitWait() { state_.commitWaiters.fetch_sub(1); }

  void until(uint64_t position, Waiter& waiter) const {
    for (;;) {
      const uint32_t signal = state_.commitSignal.load();
      if (state_.committed() >= position) return;
      state_.hasCommitSleepers.store(true);
      if (state_.committed() >= position) return;
      waiter.sleep(state_.commitSignal, signal);
    }
  }

 private:
  VolumeState& state_;
};

void postAndWait(Session& session, uint32_t volume, uint64_t start, uint64_t end) {
  VolumeState& state = session.shared().volume(volume);
  SessionSlot& slot = session.slot();
  slot.waitingEnd.store(end);
  slot.waitingEntry.store(entryKey(volume, start));
  const CommitWait wait(state);
  reach("append.posted");
  if (commitPosted(session.shared(), volume)) wakeWaiters(state);
  wait.until(end, session);
  slot.waitingEntry.store(0);
}

}  // namespace

void commitEntry(Session& session, uint32_t volume, uint64_t start, uint64_t end) {
  VolumeState& state = session.shared().volume(volume);
  if (spinUntil([&] { return state.committed() == start; })) {
    state.committedWord.store(static_cast<double>(end));
    reach("append.committed");
    if (state.commitWaiters.load() != 0) {
      commitPosted(session.shared(), volume);
      wakeWaiters(state);
    }
  } else {
    postAndWait(session, volume, start, end);
  }
  if (session.header().isCommitWatched.load() != 0) wakeCommitWatchers(session.header());
}

void awaitCommitted(Session& session, uint32_t volume, uint64_t position) {
  VolumeState& state = session.shared().volume(volume);
  if (spinUntil([&] { return state.committed() >= position; })) return;
  CommitWait(state).until(position, session);
}

void judgeWaitingEntries(const SharedState& shared) {
  for (SessionSlot& slot : shared.sessions()) {
    const uint64_t key = slot.waitingEntry.load();
    if (key == 0) continue;
    const uint32_t volume = volumeOfEntry(key);
    commitPosted(shared, volume);
    slot.wasEntryKept.store(shared.volume(volume).committed() >= slot.waitingEnd.load());
    slot.waitingEntry.store(0);
  }
}

void wakeCommitWatchers(SharedHeader& header) {
  header.isCommitWatched.store(0);
  header.watchSignal.fetch_add(1);
  futexWakeAll(header.watchSignal);
}

}  // namespace pmkv
