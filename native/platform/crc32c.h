#pragma once

#include <cstddef>
#include <cstdint>

namespace pmkv {

// The Castagnoli CRC. Pass an earlier result as `seed` to continue it.
uint32_t crc32c(const void* data, size_t sizeBytes, uint32_t seed = 0);

// The same from a table, for processors without the instruction.
uint32_t portableCrc32c(const void* data, size_t sizeBytes, uint32_t seed = 0);

}  // namespace pmkv
