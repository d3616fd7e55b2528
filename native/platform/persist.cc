#include "platform/persist.h"

#include <atomic>
#include <cstdint>
#include <cstring>

#include "platform/probe.h"

#if defined(__x86_64__)
#include <cpuid.h>
#include <emmintrin.h>
#endif

namespace pmkv {
namespace {

#if defined(__x86_64__)

enum class Instruction { kClwb, kClflushopt, kClflush };

Instruction chooseInstruction() {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
  if ((ebx & bit_CLWB) != 0) return Instruction::kClwb;
  return (ebx & bit_CLFLUSHOPT) != 0 ? Instruction::kClflushopt : Instruction::kClflush;
}

const Instruction kInstruction = chooseInstruction();

void writeBackLine(uintptr_t line) {
  if (kInstruction == Instruction::kClwb) {
    asm volatile("clwb (%0)" : : "r"(line) : "memory");
  } else if (kInstruction == Instruction::kClflushopt) {
    asm volatile("clflushopt (%0)" : : "r"(line) : "memory");
  } else {
    asm volatile("clflush (%0)" : : "r"(line) : "memory");
  }
}

void streamWord(uint8_t* target, const uint8_t* source) {
  long long word = 0;
  std::memcpy(&word, source, sizeof word);
  _mm_stream_si64(reinterpret_cast<long long*>(target), word);
}

// Needs a target and a size that are multiples of 8.
void stream(uint8_t* target, const uint8_t* source, size_t sizeBytes) {
  size_t done = 0;
  if (sizeBytes != 0 && reinterpret_cast<uintptr_t>(target) % 16 != 0) {
    streamWord(target, source);
    done = 8;
  }
  for (; done + 16 <= sizeBytes; done += 16) {
    _mm_stream_si128(reinterpret_cast<__m128i*>(target + done),
                     _mm_loadu_si128(reinterpret_cast<const __m128i*>(source + done)));
  }
  if (done < sizeBytes) streamWord(target + done, source + done);
}

void fenceStores() { _mm_sfence(); }
constexpr bool kCanWriteBack = true;

#else

// Reached only by emulated pools, which promise nothing about a power cut.
void writeBackLine(uintptr_t) {}
void stream(uint8_t* target, const uint8_t* source, size_t sizeBytes) {
  std::memcpy(target, source, sizeBytes);
}
void fenceStores() { std::atomic_thread_fence(std::memory_order_seq_cst); }
constexpr bool kCanWriteBack = false;

#endif

}  // namespace

bool canWriteBack() { return kCanWriteBack; }

void writeBack(const void* address, size_t sizeBytes) {
  if (sizeBytes == 0) return;
  const auto start = reinterpret_cast<uintptr_t>(address);
  for (uintptr_t line = start - start % kCacheLineBytes; line < start + sizeBytes;
       line += kCacheLineBytes) {
    writeBackLine(line);
  }
  if (probe != nullptr) probe->wroteBack(address, sizeBytes);
}

void copyAndWriteBack(void* target, const void* source, size_t sizeBytes) {
  if ((reinterpret_cast<uintptr_t>(target) | sizeBytes) % 8 != 0) {
    std::memcpy(target, source, sizeBytes);
    writeBack(target, sizeBytes);
    return;
  }
  stream(static_cast<uint8_t*>(target), static_cast<const uint8_t*>(source), sizeBytes);
  if (probe != nullptr) probe->wroteBack(target, sizeBytes);
}

void fence() {
  fenceStores();
  if (probe != nullptr) probe->fenced();
}

}  // namespace pmkv
