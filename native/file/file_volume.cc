#include "file/file_volume.h"

#include <cerrno>

#include "buffer/file_flush.h"
#include "buffer/flusher.h"
#include "file/direct_write.h"
#include "platform/crc32c.h"

namespace pmkv {
namespace {

// Numbered locks on the ordinary file, far from any range that a program would lock.
constexpr uint64_t kAnyPoolLock = 1ULL << 62;

File openOrdinary(const Pool& pool, const std::string& path) {
  if (pool.isPrivate()) {
    throw Error(ErrorCode::kInvalidOption, pool.path() + " is one store's own pool. Use another.");
  }
  auto present = File::openIfPresent(path, File::Access::kReadWrite);
  File file = present ? std::move(*present) : File::openOrCreate(path);
  char magic[sizeof kPoolMagic] = {};
  file.read(0, magic, sizeof magic);
  if (std::ranges::equal(magic, kPoolMagic) || std::ranges::equal(magic, kSharedStateMagic)) {
    throw Error(ErrorCode::kInvalidOption, path + " is part of a pool. Open another file.");
  }
  if (file.sizeBytes() > kMaxFileBytes) {
    throw Error(ErrorCode::kTooLarge, path + " is over the limit of 16 TiB. Split it.");
  }
  return file;
}

VolumeLocation locateOpen(const File& file) {
  VolumeLocation location = locate(VolumeKind::kFile, randomId(), file.path());
  if (!file.isStillAtPath()) throw Error::fromErrno(ENOENT, "find", file.path());
  return location;
}

// Two pools would each have their own idea of the file's size and content.
void refuseSecondPool(const Pool& pool, const File& file) {
  const uint64_t thisPoolLock = kAnyPoolLock + 1 + crc32c(pool.id().data(), pool.id().size());
  if (!file.tryLock(thisPoolLock, false) || !file.tryLock(kAnyPoolLock, false)) return;
  // The third look tells a holder that has just closed it.
  if (file.isLockedByOthers(kAnyPoolLock) && !file.isLockedByOthers(thisPoolLock) &&
      file.isLockedByOthers(kAnyPoolLock)) {
    file.unlockAll();
    throw Error(ErrorCode::kInvalidOption,
                file.path() + " is open through another pool. Use that one, or close it there.");
  }
}

std::optional<uint32_t> volumeOf(Session& session, const File& file, FileIdentity identity) {
  for (uint32_t volume = 0; volume < session.header().volumeLimit.load(); ++volume) {
    if (!isFileVolume(session.shared().volume(volume))) continue;
    const VolumeLocation location = locationOf(session.pool(), volume);
    if (location.identity != identity) continue;
    // Files on two devices can have one identity.
    if (isOrphan(session.pool(), location) || file.isAt(location.path)) return volume;
  }
  return std::nullopt;
}

// Blocks that cannot go to their file go to its rescue file.
void flushAndRemove(Session& session, uint32_t volume) {
  flushFile(session, volume);
  reach("file.drained");
  removeVolume(session, volume);
}

// For a volume that no one has open. False if someone else has changed its file since.
bool reunite(const FileVolume& volume, const std::string& path) {
  Session& session = volume.session;
  if (!expectedLengths(session, volume.index).contains(volume.file.sizeBytes())) return false;
  undoDirectWrite(volume);
  VolumeLocation location = locationOf(session.pool(), volume.index);
  location.path = path;
  // From here on no flusher adds to the rescue file.
  relocateVolume(session, volume.index, location);
  const MutexGuard guard(session.shared().volume(volume.index).fileLock, session);
  RescueFile(session.pool().path(), location.identity).deliverTo(volume.file);
  return true;
}

// At its path, or under a new name in the same folder, as a rotated log is.
std::optional<File> findOrdinary(const VolumeLocation& location) {
  if (auto file = openIfSame(location.path, location.identity)) return file;
  const std::string folder = parentOf(location.path);
  if (!identityOf(folder + "/.")) return std::nullopt;
  for (const std::string& name : listDirectory(folder)) {
    try {
      if (auto file = openIfSame(folder + "/" + name, location.identity)) return file;
    } catch (const Error&) {
      // Someone else's file, or a broken link.
    }
  }
  return std::nullopt;
}

void recoverFile(Session& session, uint32_t volume) {
  const MutexGuard guard(session.header().volumeTableLock, session);
  if (!isFileVolume(session.shared().volume(volume)) ||
      session.buffer().membership().isVolumeInUse(volume)) {
    return;
  }
  // Its last users may have died in the middle of a write.
  session.checkForDead();
  if (const auto file = findOrdinary(locationOf(session.pool(), volume))) {
    reunite({session, volume, *file}, file->path());
  } else if (session.shared().file(volume).undo.load() != Undo::kNone) {
    // Only the volume knows that the file, wherever it is, holds part of a write.
    return flushFile(session, volume);
  }
  flushAndRemove(session, volume);
}

}  // namespace

FileAttachment::FileAttachment(Session& session, const std::string& path, uint32_t segmentShift)
    : membership_(session.buffer().membership()),
      file_(std::make_shared<File>(openOrdinary(session.pool(), canonicalPath(path)))),
      location_(locateOpen(*file_)),
      volume_(session.run([&] { return attach(session, segmentShift); })) {}

FileAttachment::~FileAttachment() { leave(); }

uint32_t FileAttachment::attach(Session& session, uint32_t segmentShift) {
  const MutexGuard guard(session.header().volumeTableLock, session);
  refuseSecondPool(session.pool(), *file_);
  auto volume = volumeOf(session, *file_, location_.identity);
  const bool isFirst = !volume || !membership_.isVolumeInUse(*volume);
  if (volume && isFirst) {
    // Its last users may have died in the middle of a write.
    session.checkForDead();
    if (!reunite({session, *volume, *file_}, location_.path)) {
      flushAndRemove(session, *std::exchange(volume, std::nullopt));
    }
  }
  if (!volume) {
    RescueFile(session.pool().path(), location_.identity).deliverTo(*file_);
    // Writes are durable only on top of a file that is.
    file_->sync();
    syncDirectory(parentOf(location_.path));
    volume = createVolume(session, location_, file_->sizeBytes());
  }
  location_.id = locationOf(session.pool(), *volume).id;
  relocateVolume(session, *volume, location_);
  if (isFirst) {
    session.shared().file(*volume).segmentShift.store(segmentShift);
    session.shared().fileLocks().trees[*volume].root.store(0);
  }
  lendDescriptor(location_.id, file_);
  membership_.useVolume(*volume);
  reach("file.attached");
  return *volume;
}

void FileAttachment::leave() {
  if (std::exchange(isAttached_, false)) membership_.leaveVolume(volume_);
}

void FileAttachment::detach(Session& session) {
  if (!isAttached_) return;
  session.run([&] {
    const MutexGuard guard(session.header().volumeTableLock, session);
    leave();
    if (findVolume(session, location_.id) != volume_ || membership_.isVolumeInUse(volume_)) return;
    // Another user may have died in the middle of a write.
    session.checkForDead();
    undoDirectWrite({session, volume_, *file_});
    flushAndRemove(session, volume_);
  });
  // A flusher may keep the descriptor a moment longer.
  file_->unlockAll();
}

void recoverFiles(Session& session) {
  std::optional<Error> failure;
  for (uint32_t volume = 0; volume < session.header().volumeLimit.load(); ++volume) {
    try {
      session.run([&] { recoverFile(session, volume); });
    } catch (const Error& error) {
      if (!failure) failure = error;
    }
  }
  if (failure) throw *failure;
}

}  // namespace pmkv
