#include "platform/crc32c.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

#include "platform/persist.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <nmmintrin.h>
#elif defined(__aarch64__) && defined(__linux__)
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

#if defined(__clang__) && __clang_major__ >= 14
// It counts the instruction as a feature of its own, which zig's baseline CPU switches off.
#define PMKV_CRC_TARGET __attribute__((target("sse4.2,crc32")))
#else
#define PMKV_CRC_TARGET __attribute__((target("sse4.2")))
#endif
bool hasInstruction() {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  return __get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0 && (ecx & bit_SSE4_2) != 0;
}
PMKV_CRC_TARGET uint64_t addWord(uint64_t state, uint64_t word) {
  return _mm_crc32_u64(state, word);
}
PMKV_CRC_TARGET uint32_t addByte(uint32_t state, uint8_t byte) { return _mm_crc32_u8(state, byte); }

#elif defined(__aarch64__) && (defined(__ARM_FEATURE_CRC32) || defined(__linux__))

#define PMKV_CRC_TARGET
#if defined(__ARM_FEATURE_CRC32)
// Every CPU that the compiler aims at has it, as on macOS.
bool hasInstruction() { return true; }
#else
bool hasInstruction() { return (getauxval(AT_HWCAP) & HWCAP_CRC32) != 0; }
#endif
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

// The instruction takes three cycles but can start every cycle, so three lanes run side by side.
constexpr size_t kLaneBytes = 256;
// The CPU does not see the lanes as one stream, and would fetch a cold page too late.
constexpr size_t kAheadBytes = 9 * kLaneBytes;

// What a lane of zeros makes of each byte of a state. The CRC is linear, so the four results add
// up.
constexpr auto kLaneShift = [] {
  std::array<std::array<uint32_t, 256>, 4> shift{};
  for (unsigned bit = 0; bit < 32; ++bit) {
    uint32_t state = 1U << bit;
    for (size_t i = 0; i < kLaneBytes; ++i) state = kTable[state & 0xFF] ^ (state >> 8);
    for (unsigned byte = 0; byte < 256; ++byte)
      shift[bit / 8][byte] ^= (byte >> bit % 8 & 1) * state;
  }
  return shift;
}();

uint64_t skipLane(uint64_t state) {
  return kLaneShift[0][state & 0xFF] ^ kLaneShift[1][state >> 8 & 0xFF] ^
         kLaneShift[2][state >> 16 & 0xFF] ^ kLaneShift[3][state >> 24 & 0xFF];
}

uint64_t wordAt(const uint8_t* bytes) {
  uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

PMKV_CRC_TARGET uint32_t hardwareCrc32c(const uint8_t* bytes, size_t sizeBytes, uint32_t seed) {
  uint64_t state = ~seed;
  size_t done = 0;
  size_t requested = 0;
  for (; done + 3 * kLaneBytes <= sizeBytes; done += 3 * kLaneBytes) {
    const size_t wanted = std::min(done + kAheadBytes, sizeBytes);
    for (; requested < wanted; requested += kCacheLineBytes) __builtin_prefetch(bytes + requested);
    uint64_t first = 0, second = 0, third = 0;
    for (size_t at = done; at < done + kLaneBytes; at += 8) {
      first = addWord(first, wordAt(bytes + at));
      second = addWord(second, wordAt(bytes + at + kLaneBytes));
      third = addWord(third, wordAt(bytes + at + 2 * kLaneBytes));
    }
    state = skipLane(skipLane(skipLane(state) ^ first) ^ second) ^ third;
  }
  for (; done + 8 <= sizeBytes; done += 8) state = addWord(state, wordAt(bytes + done));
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
