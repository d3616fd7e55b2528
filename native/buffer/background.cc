#include "buffer/background.h"

#include <algorithm>
#include <system_error>
#include <thread>

#include "buffer/file_flush.h"
#include "buffer/file_marks.h"
#include "buffer/flusher.h"
#include "buffer/group_commit.h"
#include "buffer/reclaimer.h"

namespace pmkv {
namespace {

// Leaves the sync time to finish within the promised second. More often would cost page faults:
// each sync write-protects the pages that it wrote.
constexpr uint64_t kSyncPeriodNs = 700'000'000;
// Pools that fall due this close together share one wake-up.
constexpr uint64_t kSyncSlackNs = 100'000'000;
constexpr uint64_t kIdleNs = 5'000'000'000;
constexpr uint32_t kRestAfterErrorMicroseconds = 20'000;

bool flushStep(Session& session) {
  if (freeRetired(session) != 0 && !isFlushDue(session.buffer())) return false;
  if (flushBatch(session) == 0) return false;
  if (isReclaimDue(session.buffer())) Background::instance().wakeReclaimer();
  return true;
}

bool reclaimStep(Session& session) { return reclaimBatch(session) != 0 || growPool(session); }

bool syncStep(Session& session) {
  // The dead may hold blocks that no one is waiting for.
  session.checkForDead();
  // So a pool is synced once a period, however many processes have it open.
  const uint64_t durableAtNs = persistStragglers(session, kSyncPeriodNs - kSyncSlackNs);
  Background::instance().repeatSyncerBy(durableAtNs + kSyncPeriodNs);
  recordDurableEnds(session);
  tendFiles(session);
  return false;
}

bool hasNotFailed(const Buffer& buffer) { return buffer.isHealthy(); }

}  // namespace

Background::Background()
    : flusher_({"pmkv-flusher", kIdleNs, isFlushDue, flushStep}),
      reclaimer_({"pmkv-reclaimer", kIdleNs, isReclaimDue, reclaimStep}),
      syncer_({"pmkv-syncer", kSyncPeriodNs, hasNotFailed, syncStep}) {}

Background& Background::instance() {
  // Never destroyed: its threads may still run while the process exits, which is as safe as a kill.
  static auto* const background = new Background();
  return *background;
}

void Background::serve(Buffer& buffer) {
  try {
    for (Thread* thread : {&flusher_, &reclaimer_, &syncer_}) thread->serve(buffer);
  } catch (const std::system_error& error) {
    forget(buffer);
    throw Error::fromErrno(error.code().value(), "start a thread for", buffer.pool().path());
  }
}

void Background::forget(Buffer& buffer) {
  for (Thread* thread : {&flusher_, &reclaimer_, &syncer_}) thread->forget(buffer);
}

void Background::Thread::serve(Buffer& buffer) {
  const std::lock_guard guard(mutex_);
  if (!isRunning_) std::thread([this] { run(); }).detach();
  isRunning_ = true;
  buffers_.push_back(&buffer);
}

void Background::Thread::forget(Buffer& buffer) {
  std::unique_lock guard(mutex_);
  std::erase(buffers_, &buffer);
  hasLeft_.wait(guard, [&] { return current_ != &buffer; });
}

void Background::Thread::wake() {
  if (isWanted_.load() == 0 && isWanted_.exchange(1) == 0) futexWakeOne(isWanted_);
}

void Background::Thread::run() {
  nameThisThread(duty_.name);
  for (dueAtNs_ = monotonicNs() + duty_.periodNs;;) {
    const uint64_t nowNs = monotonicNs();
    if (nowNs < dueAtNs_) futexWait(isWanted_, 0, (dueAtNs_ - nowNs) / 1000);
    dueAtNs_ = monotonicNs() + duty_.periodNs;
    do {
      isWanted_.store(0);
    } while (visitAll());
  }
}

bool Background::Thread::visitAll() {
  std::unique_lock guard(mutex_);
  bool gotAnywhere = false;
  for (Buffer* buffer : std::vector(buffers_)) {
    if (std::ranges::find(buffers_, buffer) == buffers_.end() || !duty_.isDue(*buffer)) continue;
    current_ = buffer;
    guard.unlock();
    gotAnywhere |= visit(*buffer);
    guard.lock();
    current_ = nullptr;
    hasLeft_.notify_all();
  }
  return gotAnywhere;
}

bool Background::Thread::visit(Buffer& buffer) noexcept {
  try {
    Session session(buffer);
    return session.run([&] { return duty_.step(session); });
  } catch (const std::exception&) {
    // Nothing is lost here. A failed write or sync is in a failure record that stops writers, and
    // a writer that runs out of blocks meets any other error itself, when it takes this step.
    sleepMicroseconds(kRestAfterErrorMicroseconds);
    return false;
  }
}

}  // namespace pmkv
