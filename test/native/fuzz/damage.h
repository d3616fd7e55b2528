#pragma once

#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <cstring>
#include <vector>

#include "platform/crc32c.h"
#include "pool/pool_format.h"

// Edits that the fuzzer's input describes. Raw bytes would get no further than the first checksum,
// so some of the edits forge a header or a checked word that passes.

namespace pmkv::fuzz {

using Bytes = std::vector<uint8_t>;

enum class Damage { kFlip, kOverwrite, kCopy, kTruncate, kForgeWord, kForgeHeader, kMaxValue = 5 };

// Mostly in the header and the tables of records, which are a small part of a pool.
inline size_t chooseOffset(FuzzedDataProvider& input, const Bytes& file) {
  const size_t page = input.ConsumeIntegralInRange<size_t>(0, input.ConsumeBool() ? 3 : 63);
  const size_t within = input.ConsumeIntegralInRange<size_t>(0, input.ConsumeBool() ? 255 : 4095);
  return (page * kPageBytes + within) % file.size();
}

inline void overwrite(Bytes& file, size_t offset, const void* source, size_t sizeBytes) {
  if (sizeBytes != 0)
    std::memmove(&file[offset], source, std::min(sizeBytes, file.size() - offset));
}

inline void forgeWord(FuzzedDataProvider& input, Bytes& file, size_t offset) {
  const uint64_t low = input.ConsumeBool() ? input.ConsumeIntegralInRange<uint64_t>(0, 15)
                                           : input.ConsumeIntegral<uint64_t>();
  const uint64_t volume = input.ConsumeIntegralInRange<uint64_t>(0, 3);
  CheckedWord word{};
  word.store((low | volume << BlockKey::kNumberBits) & CheckedWord::kMaxValue);
  overwrite(file, offset / sizeof word * sizeof word, &word, sizeof word);
}

inline void forgeHeader(FuzzedDataProvider& input, Bytes& file, size_t offset) {
  if (file.size() < sizeof(PoolHeader)) return;
  file[offset % sizeof(PoolHeader)] = input.ConsumeIntegral<uint8_t>();
  const uint32_t checksum = crc32c(file.data(), offsetof(PoolHeader, checksum));
  overwrite(file, offsetof(PoolHeader, checksum), &checksum, sizeof checksum);
}

inline Damage damage(FuzzedDataProvider& input, Bytes& file) {
  const auto kind = input.ConsumeEnum<Damage>();
  if (file.empty()) return kind;
  const size_t offset = chooseOffset(input, file);
  if (kind == Damage::kFlip) {
    file[offset] ^= input.ConsumeIntegral<uint8_t>();
  } else if (kind == Damage::kOverwrite) {
    const auto bytes = input.ConsumeBytes<uint8_t>(input.ConsumeIntegralInRange<size_t>(1, 16));
    overwrite(file, offset, bytes.data(), bytes.size());
  } else if (kind == Damage::kCopy) {
    const size_t from = chooseOffset(input, file) / 8 * 8;
    const size_t sizeBytes = size_t{8} << input.ConsumeIntegralInRange(0, 11);
    overwrite(file, offset / 8 * 8, &file[from], std::min(sizeBytes, file.size() - from));
  } else if (kind == Damage::kTruncate) {
    file.resize(offset);
  } else if (kind == Damage::kForgeWord) {
    forgeWord(input, file, offset);
  } else {
    forgeHeader(input, file, offset);
  }
  return kind;
}

}  // namespace pmkv::fuzz
