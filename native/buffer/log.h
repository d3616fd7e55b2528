#pragma once

#include <optional>
#include <span>

#include "buffer/log_recovery.h"
#include "buffer/log_writer.h"
#include "buffer/volumes.h"

namespace pmkv {

// One thread's handle on a commit-marked log, which is a volume in the buffer. Entries are atomic.
// Positions count bytes, and fall between entries.
class Log {
 public:
  enum class Presence { kAbsent, kOurs, kForeign };

  struct Extent {
    uint64_t start;
    uint64_t end;
  };

  struct ReadResult {
    uint64_t next;
    size_t copiedBytes = 0;
    // The size of the entry that did not fit, or 0.
    size_t neededBytes = 0;
  };

  static Presence find(Session& session, const Id& id, const std::string& directory);

  // Creates the log if the pool lacks it. Its first user recovers it from `origin` on.
  Log(Session& session, const Id& id, const std::string& directory, LogOrigin origin);
  Log(const Log&) = delete;
  ~Log();

  VolumeState& state() const { return state_; }

  // Returns once the entry and all before it are committed. With `expectedEnd`, appends only if the
  // log ends there, and otherwise returns nothing, once it has moved on.
  std::optional<Extent> append(std::span<const uint8_t> payload,
                               std::optional<uint64_t> expectedEnd = std::nullopt);

  // Returns once every append that was under way is committed, or is gone for good.
  void drain();

  // Copies the payloads of the committed entries that begin in [from, until), as far as they fit.
  // Returns nothing if `from` was trimmed.
  std::optional<ReadResult> read(uint64_t from, uint64_t until, std::span<uint8_t> target);

  // These two take the calling thread's session, so that they can run off the log's own thread.
  void persist(Session& session, uint64_t position) const;
  // Makes the log survive a power cut, through its files if the pool cannot.
  void sync(Session& session) const;

  // Frees the log before `position`. The caller must never again open it with an earlier `start`.
  void trim(uint64_t position);
  // Removes the log and its files. For its last user, who may then only destruct it.
  void destroy();

 private:
  uint32_t attach(LogOrigin origin);
  void requireHealthy() const;
  std::optional<uint64_t> reserve(uint64_t sizeBytes, std::optional<uint64_t> expectedEnd);

  Session& session_;
  Membership& membership_;
  VolumeLocation location_;
  uint32_t seed_;
  uint32_t volume_;
  VolumeState& state_;
  uint32_t failuresAtOpen_;
  LogWriter writer_;
  bool isAttached_ = true;
};

}  // namespace pmkv
