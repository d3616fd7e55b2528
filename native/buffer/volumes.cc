#include "buffer/volumes.h"

#include <cerrno>

#include "buffer/file_marks.h"
#include "buffer/flusher.h"
#include "buffer/group_commit.h"
#include "buffer/reclaimer.h"
#include "platform/crc32c.h"

namespace pmkv {
namespace {

constexpr unsigned kNameCopyShift = 8;

uint64_t stateOf(const Pool& pool, uint32_t volume) {
  return pool.load(pool.volumeRecord(volume).state);
}

uint32_t checksumOf(const VolumeName& name) {
  return crc32c(&name.pathBytes, sizeof name.pathBytes + name.pathBytes,
                crc32c(&name, offsetof(VolumeName, checksum)));
}

std::string folderPrefixOf(const Pool& pool) { return parentOf(pool.path()) + "/"; }

// A private pool moves with its folder, so it names what is in the folder by relative path alone.
bool isBesidePrivatePool(const Pool& pool, const std::string& path) {
  return pool.isPrivate() && (path + "/").starts_with(folderPrefixOf(pool));
}

// Durably, and only then the word that points to it.
void writeName(Session& session, uint32_t volume, uint32_t copy, const VolumeLocation& location) {
  const Pool& pool = session.pool();
  std::string path = location.path;
  if (isBesidePrivatePool(pool, path)) path.erase(0, folderPrefixOf(pool).size());
  VolumeName& name = pool.volumeName(volume, copy);
  if (path.size() > sizeof name.path) {
    throw Error(ErrorCode::kTooLarge, location.path + " is too long a path. Use a shorter one.");
  }
  name.id = location.id;
  name.identity = location.identity;
  name.pathBytes = static_cast<uint32_t>(path.copy(name.path, sizeof name.path));
  name.checksum = checksumOf(name);
  pool.writeBack(&name, offsetof(VolumeName, path) + name.pathBytes);
  persistPool(session);
  reach("volume.named");
  pool.store(pool.volumeRecord(volume).state,
             static_cast<uint64_t>(location.kind) | copy << kNameCopyShift);
}

void startFile(Session& session, uint32_t volume, uint64_t sizeBytes) {
  const Pool& pool = session.pool();
  VolumeRecord& record = pool.volumeRecord(volume);
  const FileMark blank{};
  for (uint32_t slot = 1; slot < kMarksPerFile; ++slot) {
    pool.copy(&record.marks[slot], &blank, sizeof blank);
  }
  restartMarks(session.buffer(), volume, {1, BlockRecord::kCommitted, sizeBytes}, 0);
  pool.store(record.durable, sizeBytes);
}

// Makes room in a full table by moving out a crashed store or file that is no longer where it was.
std::optional<uint32_t> evictOrphan(Session& session) {
  for (uint32_t volume = 0; volume < session.pool().volumeCapacity(); ++volume) {
    if (session.buffer().membership().isVolumeInUse(volume) ||
        !isOrphan(session.pool(), locationOf(session.pool(), volume))) {
      continue;
    }
    flushVolume(session, volume);
    removeVolume(session, volume);
    return volume;
  }
  return std::nullopt;
}

// A private pool has a record for each shard, so one that no one uses is left from an attachment
// whose store has moved on to new logs.
std::optional<uint32_t> evictSuperseded(Session& session, const VolumeLocation& location) {
  for (uint32_t volume = 0; volume < session.pool().volumeCapacity(); ++volume) {
    if (session.buffer().membership().isVolumeInUse(volume) ||
        locationOf(session.pool(), volume).path != location.path) {
      continue;
    }
    removeVolume(session, volume);
    return volume;
  }
  return std::nullopt;
}

uint32_t freeRecord(Session& session, const VolumeLocation& location) {
  const Pool& pool = session.pool();
  for (uint32_t volume = 0; volume < pool.volumeCapacity(); ++volume) {
    if (stateOf(pool, volume) == 0) return volume;
  }
  const auto evicted = pool.isPrivate() ? evictSuperseded(session, location) : evictOrphan(session);
  if (evicted) return *evicted;
  throw Error(ErrorCode::kNoSpace, pool.path() + " serves as many shards and files as it can, " +
                                       std::to_string(pool.volumeCapacity()) +
                                       ". Close some, or use another pool.");
}

}  // namespace

VolumeLocation locate(VolumeKind kind, const Id& id, const std::string& path) {
  const auto identity = identityOf(path);
  if (!identity) throw Error::fromErrno(ENOENT, "find", path);
  return {kind, id, canonicalPath(path), *identity};
}

VolumeKind kindOf(const Pool& pool, uint32_t volume) {
  return static_cast<VolumeKind>(stateOf(pool, volume) & 0xFF);
}

VolumeLocation locationOf(const Pool& pool, uint32_t volume) {
  const uint64_t state = stateOf(pool, volume);
  const VolumeName& name = pool.volumeName(volume, state >> kNameCopyShift & 1);
  if (name.pathBytes > sizeof name.path || name.checksum != checksumOf(name)) {
    throw Error::corrupt(pool.path(), "a volume's name fails its checksum");
  }
  std::string path(name.path, name.pathBytes);
  if (!path.starts_with('/')) path = folderPrefixOf(pool) + path;
  if (path.ends_with('/')) path.pop_back();
  return {static_cast<VolumeKind>(state & 0xFF), name.id, path, name.identity};
}

bool isOrphan(const Pool& pool, const VolumeLocation& location) {
  return !isBesidePrivatePool(pool, location.path) &&
         identityOf(location.path) != location.identity;
}

std::optional<uint32_t> findVolume(Session& session, const Id& id) {
  for (uint32_t volume = 0; volume < session.header().volumeLimit.load(); ++volume) {
    if (stateOf(session.pool(), volume) != 0 && locationOf(session.pool(), volume).id == id) {
      return volume;
    }
  }
  return std::nullopt;
}

bool belongsElsewhere(Session& session, uint32_t volume, const VolumeLocation& claimant) {
  const VolumeLocation owner = locationOf(session.pool(), volume);
  if (isBesidePrivatePool(session.pool(), owner.path) || owner.identity == claimant.identity) {
    return false;
  }
  // With the owner gone and no one using it, this is that folder, moved across file systems.
  return !isOrphan(session.pool(), owner) || session.buffer().membership().isVolumeInUse(volume);
}

uint32_t createVolume(Session& session, const VolumeLocation& location, uint64_t fileBytes) {
  const Pool& pool = session.pool();
  const uint32_t volume = freeRecord(session, location);
  raiseTo(session.header().volumeLimit, volume + 1);
  VolumeRecord& record = pool.volumeRecord(volume);
  for (CheckedWord* word : {&record.start, &record.durable, &record.generation}) {
    pool.store(*word, 0);
  }
  VolumeState& state = session.shared().volume(volume);
  state.start.store(0);
  state.flushedEnd.store(0);
  const bool isFile = location.kind == VolumeKind::kFile;
  if (isFile) startFile(session, volume, fileBytes);
  writeName(session, volume, 0, location);
  state.status.store(isFile ? VolumeStatus::kFile : VolumeStatus::kUnrecovered);
  persistPool(session);
  return volume;
}

void relocateVolume(Session& session, uint32_t volume, const VolumeLocation& location) {
  const VolumeLocation recorded = locationOf(session.pool(), volume);
  if (recorded.path == location.path && !isOrphan(session.pool(), recorded)) return;
  const MutexGuard guard(session.shared().volume(volume).fileLock, session);
  writeName(session, volume, (stateOf(session.pool(), volume) >> kNameCopyShift & 1) ^ 1, location);
  persistPool(session);
}

void removeVolume(Session& session, uint32_t volume) {
  const Pool& pool = session.pool();
  VolumeState& state = session.shared().volume(volume);
  // Recovery must not look for a file's last writes in blocks that are gone.
  if (isFileVolume(state)) settleFile(session, volume);
  {
    const MutexGuard guard(state.sealLock, session);
    state.status.store(VolumeStatus::kUnrecovered);
  }
  releaseBlocks(session, volume, 0, false);
  reach("volume.emptied");
  pool.store(pool.volumeRecord(volume).state, 0);
  state.status.store(VolumeStatus::kFree);
  persistPool(session);
}

}  // namespace pmkv
