#include "buffer/log.h"

#include <system_error>

#include "buffer/flusher.h"
#include "buffer/group_commit.h"
#include "buffer/log_commit.h"
#include "buffer/log_reader.h"
#include "buffer/log_recovery.h"

namespace pmkv {
namespace {

constexpr uint64_t kMaxPosition = CheckedWord::kMaxValue * kEntryAlignment;

void requirePosition(uint64_t position, uint64_t limit) {
  if (position % kEntryAlignment != 0 || position > limit) {
    throw Error(ErrorCode::kInvalidOption,
                std::to_string(position) + " is no position in the log.");
  }
}

}  // namespace

Log::Presence Log::find(Session& session, const Id& id, const std::string& directory) {
  const VolumeLocation location = locate(VolumeKind::kLog, id, directory);
  return session.run([&] {
    const MutexGuard guard(session.header().volumeTableLock, session);
    const auto volume = findVolume(session, id);
    if (!volume) return Presence::kAbsent;
    return belongsElsewhere(session, *volume, location) ? Presence::kForeign : Presence::kOurs;
  });
}

Log::Log(Session& session, const Id& id, const std::string& directory, LogOrigin origin)
    : session_(session),
      membership_(session.buffer().membership()),
      location_(locate(VolumeKind::kLog, id, directory)),
      seed_(EntryChecksum::seedFor(id)),
      volume_(session.run([&] { return attach(origin); })),
      state_(session.shared().volume(volume_)),
      failuresAtOpen_(state_.failure.count.load()),
      writer_(session, volume_, seed_) {}

Log::~Log() {
  if (isAttached_) membership_.leaveVolume(volume_);
}

uint32_t Log::attach(LogOrigin origin) {
  requirePosition(origin.start, kMaxPosition);
  const MutexGuard guard(session_.header().volumeTableLock, session_);
  auto volume = findVolume(session_, location_.id);
  if (!volume) {
    volume = createVolume(session_, location_);
  } else if (belongsElsewhere(session_, *volume, location_)) {
    throw Error(ErrorCode::kPoolMissing, location_.path + " is a copy, and its log in " +
                                             session_.pool().path() + " is the original's.");
  }
  relocateVolume(session_, *volume, location_);
  if (!membership_.isVolumeInUse(*volume)) {
    // Its last users may have died in the middle of an append.
    session_.checkForDead();
    for (auto& word : session_.shared().volume(*volume).board) word.store(0);
    recoverLog(session_, *volume, location_, origin);
  }
  membership_.useVolume(*volume);
  return *volume;
}

void Log::requireHealthy() const {
  if (state_.failure.count.load() != failuresAtOpen_) [[unlikely]] {
    throw Error(ErrorCode::kIo,
                "Cannot write the log files in " + location_.path + ": " +
                    std::generic_category().message(state_.failure.systemError.load()) +
                    ". Check the device, then reopen the store.");
  }
}

std::optional<uint64_t> Log::reserve(uint64_t sizeBytes, std::optional<uint64_t> expectedEnd) {
  session_.buffer().requireHealthy();
  requireHealthy();
  if (state_.status.load() != VolumeStatus::kReady) [[unlikely]] {
    sealIfRepaired(session_, volume_, location_);
  }
  if (!expectedEnd) return state_.reserved.fetch_add(sizeBytes);
  uint64_t seen = *expectedEnd;
  if (state_.reserved.compare_exchange_strong(seen, seen + sizeBytes)) return seen;
  if (seen > *expectedEnd) awaitCommitted(session_, volume_, *expectedEnd + 1);
  return std::nullopt;
}

std::optional<Log::Extent> Log::append(std::span<const uint8_t> payload,
                                       std::optional<uint64_t> expectedEnd) {
  if (payload.empty() || payload.size() > kMaxPayloadBytes) {
    throw Error(ErrorCode::kTooLarge, "A log entry takes from 1 byte to 2047 MiB.");
  }
  const uint64_t sizeBytes = entryBytes(payload.size());
  std::optional<Extent> filled;
  return session_.run([&]() -> std::optional<Extent> {
    if (filled && session_.slot().wasEntryKept.load() != 0) return filled;
    filled.reset();
    const auto start = reserve(sizeBytes, expectedEnd);
    if (!start) return std::nullopt;
    reach("append.reserved");
    try {
      writer_.fill(*start, payload);
      reach("append.filled");
      filled = {*start, *start + sizeBytes};
      commitEntry(session_, volume_, filled->start, filled->end);
    } catch (const std::exception&) {
      // The reservation is a hole now, like that of a writer that died.
      session_.requestRepair();
      throw;
    }
    return filled;
  });
}

void Log::drain() {
  session_.run([&] {
    sealIfRepaired(session_, volume_, location_);
    awaitCommitted(session_, volume_, state_.reserved.load());
  });
}

std::optional<Log::ReadResult> Log::read(uint64_t from, uint64_t until, std::span<uint8_t> target) {
  requirePosition(from, kMaxPosition);
  return session_.run([&]() -> std::optional<ReadResult> {
    if (from < state_.start.load()) return std::nullopt;
    const uint64_t committed = state_.committed();
    LogReader reader(session_, volume_, location_, seed_);
    ReadResult result{from};
    while (result.next < std::min(until, committed)) {
      const auto header = reader.valueAt<EntryHeader>(result.next);
      const uint64_t end = result.next + entryBytes(header.payloadBytes);
      const bool fits = header.payloadBytes <= target.size() - result.copiedBytes;
      // A size is believed only once it is checked, so that damage causes no large allocation.
      const bool isSound =
          header.isPlausible() && end <= committed &&
          ((!fits && result.copiedBytes != 0) ||
           reader.verify(result.next, header, fits ? target.data() + result.copiedBytes : nullptr));
      if (!isSound) {
        if (result.next < state_.start.load()) return std::nullopt;
        throw Error::corrupt(
            reader.sourceOf(result.next),
            "the log entry at position " + std::to_string(result.next) + " fails its checksum");
      }
      if (!fits) {
        result.neededBytes = header.payloadBytes;
        break;
      }
      result.copiedBytes += header.payloadBytes;
      result.next = end;
    }
    return result;
  });
}

void Log::persist(Session& session, uint64_t position) const {
  session.run([&] { persistLog(session, volume_, std::min(position, state_.committed())); });
}

void Log::sync(Session& session) const {
  session.buffer().requireHealthy();
  requireHealthy();
  const uint64_t position = state_.committed();
  if (session.pool().survivesPowerCut()) return persist(session, position);
  session.run([&] {
    if (position <= std::max(state_.start.load(), state_.persisted.load())) return;
    flushVolume(session, volume_);
    const MutexGuard guard(state_.fileLock, session);
    LogFiles(location_.path, location_.id).recordDurable(position);
    raiseTo(state_.persisted, position);
  });
}

void Log::trim(uint64_t position) {
  requirePosition(position, state_.committed());
  session_.run([&] {
    const MutexGuard guard(state_.fileLock, session_);
    raiseTo(state_.start, position);
    // Needs no barrier: whoever opens the log next brings a start that is at least this.
    session_.pool().store(session_.pool().volumeRecord(volume_).start,
                          state_.start.load() / kEntryAlignment);
  });
  reach("trim.recorded");
  session_.run([&] { discardTrimmed(session_, volume_); });
  if (state_.flushedEnd.load() == 0) return;
  session_.run([&] {
    const MutexGuard guard(state_.fileLock, session_);
    LogFiles files(location_.path, location_.id);
    // With nothing needed in them, the last file goes too.
    position >= state_.flushedEnd.load() ? files.removeAll() : files.removeBefore(position);
  });
}

void Log::destroy() {
  session_.run([&] {
    const MutexGuard guard(session_.header().volumeTableLock, session_);
    if (findVolume(session_, location_.id)) removeVolume(session_, volume_);
    // Within the table's lock, or the record's next owner would seem to be in use.
    if (std::exchange(isAttached_, false)) membership_.leaveVolume(volume_);
  });
  LogFiles(location_.path, location_.id).removeAll();
}

}  // namespace pmkv
