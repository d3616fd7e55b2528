#pragma once

#include <cstddef>
#include <cstdint>

#include "platform/crc32c.h"
#include "pool/pool_format.h"

// One entry of a commit-marked log. Entries start on multiples of 8.
//
//   | size, 4 | durable lag, 4 | payload, padded with zeros to 8 | checksum, 4 | generation, 4 |
//    \-------- header -------/                                    \------- commit mark -------/
//
// The checksum covers the log's id, the entry's position and its generation as well as its bytes.
// So one fence commits an entry, whatever order its parts arrive in, and nothing that a recycled
// block used to hold can pass for one.

namespace pmkv {

inline constexpr size_t kEntryAlignment = 8;
inline constexpr uint32_t kMaxPayloadBytes = 2047U << 20;

struct EntryHeader {
  static constexpr uint32_t kUnknownLag = UINT32_MAX;

  uint32_t payloadBytes;
  // The log was durable up to this many bytes before the entry. It tells damage from a torn tail.
  uint32_t durableLagBytes;

  bool isPlausible() const { return payloadBytes != 0 && payloadBytes <= kMaxPayloadBytes; }
};

struct CommitMark {
  uint32_t checksum;
  uint32_t generation;
};

constexpr uint64_t entryBytes(uint64_t payloadBytes) {
  return sizeof(EntryHeader) + roundUp(payloadBytes, kEntryAlignment) + sizeof(CommitMark);
}

class EntryChecksum {
 public:
  static uint32_t seedFor(const Id& logId) { return crc32c(logId.data(), logId.size()); }

  EntryChecksum(uint32_t seed, EntryHeader header) : value_(crc32c(&header, sizeof header, seed)) {}

  // The payload and its padding, in any number of pieces.
  void add(const void* data, size_t sizeBytes) { value_ = crc32c(data, sizeBytes, value_); }

  CommitMark mark(uint64_t position, uint32_t generation) const {
    const uint64_t context[] = {position, generation};
    return {crc32c(context, sizeof context, value_), generation};
  }

  bool matches(CommitMark found, uint64_t position) const {
    return found.generation != 0 && found.checksum == mark(position, found.generation).checksum;
  }

 private:
  uint32_t value_;
};

}  // namespace pmkv
