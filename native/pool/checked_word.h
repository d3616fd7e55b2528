#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

namespace pmkv {

// 48 bits and a 16-bit check in one aligned word, which is all that a power cut cannot tear. So a
// word that fails its check is damaged, never half written. All zeros is the value 0.
class CheckedWord {
 public:
  static constexpr uint64_t kMaxValue = (1ULL << 48) - 1;

  std::optional<uint64_t> load() const {
    const uint64_t word = word_.load();
    if (word != encode(word & kMaxValue)) return std::nullopt;
    return word & kMaxValue;
  }

  void store(uint64_t value) { word_.store(encode(value)); }

 private:
  // Any change within one byte changes the sum. The factor spreads it, and keeps zero at zero.
  static uint64_t encode(uint64_t value) {
    const uint64_t sum = (value & 0xFFFF) + 3 * (value >> 16 & 0xFFFF) + 5 * (value >> 32);
    return value | (sum * 0x9E37) << 48;
  }

  std::atomic<uint64_t> word_;
};

}  // namespace pmkv
