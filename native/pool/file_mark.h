#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/crc32c.h"

// A shared file's commit mark: its size, as a record of one cache line.
//
// A mark names two points in the file's history. `base` was durable when the mark was written.
// `point` counts only if the pool's blocks reproduce its chain, a running checksum of every byte
// appended and every block replaced since. So one barrier commits a write, whatever order its parts
// arrive in. docs/formats/shared-file.md has the rules of recovery.

namespace pmkv {

// What must be done about a write that went straight to the ordinary file and did not finish.
enum class Undo : uint32_t { kNone, kTruncate, kRestoreAndTruncate };

struct FilePoint {
  // Of the mark that reached it.
  uint64_t number = 0;
  // Of the last block that was replaced in order.
  uint64_t sequence = 0;
  uint64_t sizeBytes = 0;
  uint32_t chain = 0;
  Undo undo = Undo::kNone;

  void addAppended(const void* bytes, size_t count) {
    chain = crc32c(bytes, count, chain);
    sizeBytes += count;
  }

  void addReplaced(uint64_t key, uint64_t version, uint32_t contentChecksum, uint64_t sizeAfter) {
    const uint64_t facts[] = {key, version, contentChecksum, sizeAfter};
    chain = crc32c(facts, sizeof facts, chain);
    sizeBytes = sizeAfter;
    ++sequence;
  }
};

class alignas(64) FileMark {
 public:
  FileMark() = default;
  // `undo` changes only in a mark that is its own base, so it is kept once.
  FileMark(const FilePoint& point, const FilePoint& base)
      : number_{point.number, base.number},
        sequence_{point.sequence, base.sequence},
        sizeBytes_{point.sizeBytes, base.sizeBytes},
        chain_{point.chain, base.chain},
        undo_(point.undo),
        checksum_(expectedChecksum()) {}

  bool isWhole() const { return number_[0] != 0 && checksum_ == expectedChecksum(); }
  FilePoint point() const { return pointAt(0); }
  FilePoint base() const { return pointAt(1); }

 private:
  FilePoint pointAt(int index) const {
    return {number_[index], sequence_[index], sizeBytes_[index], chain_[index], undo_};
  }
  uint32_t expectedChecksum() const { return crc32c(this, offsetof(FileMark, checksum_)); }

  uint64_t number_[2] = {};
  uint64_t sequence_[2] = {};
  uint64_t sizeBytes_[2] = {};
  uint32_t chain_[2] = {};
  Undo undo_ = Undo::kNone;
  uint32_t checksum_ = 0;
};
static_assert(sizeof(FileMark) == 64);

// The last one synced, the one that a sync is covering now, the latest, and room for the next.
inline constexpr uint32_t kMarksPerFile = 4;

}  // namespace pmkv
