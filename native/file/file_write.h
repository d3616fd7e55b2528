#pragma once

#include <span>

#include "file/file_volume.h"

// The three ways to write a shared file. Each is atomic, and sets `isCommitted` at its commit
// point: after that an interrupted write must not run again.

namespace pmkv {

struct FileWrite {
  uint64_t offset;
  std::span<const uint8_t> bytes;
  bool isCommitted = false;

  uint64_t end() const { return offset + bytes.size(); }
  uint64_t firstNumber() const { return offset / kBlockBytes; }
  uint64_t endNumber() const { return roundUp(end(), kBlockBytes) / kBlockBytes; }
  // The part that falls in the block, and where in the block it begins.
  size_t offsetIn(BlockKey key) const { return key.bytesBefore(offset); }
  std::span<const uint8_t> partIn(BlockKey key) const {
    const size_t count = key.bytesBefore(end()) - offsetIn(key);
    if (count == 0) return {};
    return bytes.subspan(key.startOffset() + offsetIn(key) - offset, count);
  }
};

// AutoBahn's in-place append: the bytes go past the size, where no one looks, and a mark moves the
// size. The caller holds the tail lock. False if the partly filled last block has left the pool.
bool appendInPlace(const FileVolume& volume, FileWrite& write);

// AutoBahn's out-of-place overwrite: each block that the write touches gets a new version. The
// caller holds those blocks' ranges. Unless the write lies within the settled whole blocks (on a
// disk: the whole blocks), it holds the tail lock too, and the range of the last block.
void writeOutOfPlace(const FileVolume& volume, FileWrite& write, bool holdsTail);

// For a write too large for the pool: see direct_write.h.
void writeDirectly(const FileVolume& volume, FileWrite& write);

}  // namespace pmkv
