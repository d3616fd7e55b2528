#pragma once

#include "buffer/blocks.h"

// The commit marks of a file volume. A point in its history is first committed, then synced, and
// then settled: a durable mark has it as its base, so recovery will not check it again. Only then
// may its blocks be flushed, or the versions that it replaced be freed.

namespace pmkv {

// The right to write a file's next mark. Its holder waits for nothing.
class MarkWriter {
 public:
  MarkWriter(Session& session, uint32_t volume)
      : session_(session),
        volume_(volume),
        state_(session.shared().file(volume)),
        guard_(state_.markLock, session) {}

  FilePoint latest() const { return state_.latest; }
  // Its one fence also covers the caller's earlier write-backs.
  void commit(const FilePoint& point);
  // For a point whose every part is already durable.
  void commitAsBase(const FilePoint& point);
  // Marks the latest point again, with a newer base. Returns the mark's number.
  uint64_t restate();

 private:
  void write(FilePoint point, bool isOwnBase);
  void publish();

  Session& session_;
  uint32_t volume_;
  FileState& state_;
  MutexGuard guard_;
};

// Writes a mark that is its own base, and starts the shared state from it. A barrier must follow.
void restartMarks(const Buffer& buffer, uint32_t volume, const FilePoint& point, uint32_t slot);

// A sync of a disk pool calls these before and after its barrier.
void beginFileSync(Session& session, uint32_t volume);
void endFileSync(Session& session, uint32_t volume);

// Returns once the pool's medium holds the mark of that number.
void persistFile(Session& session, uint32_t volume, uint64_t markNumber);

// On a disk, keeps a replaced version, exclusive and out of the map, until its successor settles.
void retire(Session& session, uint32_t volume, const HeldBlock& block);

// Settles all that is committed, and frees the retired versions. Returns their number.
size_t settleFile(Session& session, uint32_t volume);
// The same for every file that has retired versions.
size_t freeRetired(Session& session);

}  // namespace pmkv
