#include "platform/crc32c.h"

#include <array>
#include <bit>
#include <cstring>

#if defined(__x86_64__)
#include <nmmintrin.h>
#elif defined(__aarch64__)
#include <sys/auxv.h>
#endif

namespace pmkv {
namespace {

static_assert(std::endian::native == std::endian::little, "The formats are little-endian");

constexpr uint32_t kPolynomial = 0x82F63B78;

constexpr auto kTable = [] {
  std::array<uint32_t, 256> table{};
  for (uint32_t byte = 0; byte < table.size(); ++byte) {
    uint32_t remainder = byte;
    for (int bit = 0; bit < 8; ++bit) remainder = (remainder >> 1) ^ (remainder & 1) * kPolynomial;
    table[byte] = remainder;
  }
  return table;
}();

#if defined(__x86_64__)

#define PMKV_CRC_TARGET __attribute__((target("sse4.2")))
bool hasInstruction() { return __builtin_cpu_supports("sse4.2"); }
PMKV_CRC_TARGET uint64_t addWord(uint64_t state, uint64_t word) {
  return _mm_crc32_u64(state, word);
}
PMKV_CRC_TARGET uint32_t addByte(uint32_t state, uint8_t byte) { return _mm_crc32_u8(state, byte); }

#elif defined(__aarch64__)

#define PMKV_CRC_TARGET
bool hasInstruction() { return (getauxval(AT_HWCAP) & HWCAP_CRC32) != 0; }
uint64_t addWord(uint64_t state, uint64_t word) {
  asm(".arch_extension crc\ncrc32cx %w0, %w0, %x1" : "+r"(state) : "r"(word));
  return state;
}
uint32_t addByte(uint32_t state, uint8_t byte) {
  asm(".arch_extension crc\ncrc32cb %w0, %w0, %w1" : "+r"(state) : "r"(byte));
  return state;
}

#endif

#if defined(PMKV_CRC_TARGET)

PMKV_CRC_TARGET uint32_t hardwareCrc32c(const uint8_t* bytes, size_t sizeBytes, uint32_t seed) {
  uint64_t state = ~seed;
  size_t done = 0;
  for (uint64_t word = 0; done + sizeof word <= sizeBytes; done += sizeof word) {
    std::memcpy(&word, bytes + done, sizeof word);
    state = addWord(state, word);
  }
  auto remainder = static_cast<uint32_t>(state);
  for (; done < sizeBytes; ++done) remainder = addByte(remainder, bytes[done]);
  return ~remainder;
}

const bool kHasInstruction = hasInstruction();

#endif

}  // namespace

uint32_t portableCrc32c(const void* data, size_t sizeBytes, uint32_t seed) {
  const auto* bytes = static_cast<const uint8_t*>(data);
  uint32_t state = ~seed;
  for (size_t i = 0; i < sizeBytes; ++i) state = kTable[(state ^ bytes[i]) & 0xFF] ^ (state >> 8);
  return ~state;
}

uint32_t crc32c(const void* data, size_t sizeBytes, uint32_t seed) {
#if defined(PMKV_CRC_TARGET)
  if (kHasInstruction) return hardwareCrc32c(static_cast<const uint8_t*>(data), sizeBytes, seed);
#endif
  return portableCrc32c(data, sizeBytes, seed);
}

}  // namespace pmkv
