#include <cstring>
#include <vector>

#include "platform/crc32c.h"
#include "pool/checked_word.h"
#include "scenario.h"

namespace pmkv::test {
namespace {

const Scenario kTwins("crc32c agrees with its portable twin and the standard's check value", [] {
  CHECK(crc32c("123456789", 9) == 0xE3069283);
  CHECK(portableCrc32c("123456789", 9) == 0xE3069283);
  auto random = randomStream(0);
  std::vector<uint8_t> bytes(20'000);
  for (uint8_t& byte : bytes) byte = random();
  for (int round = 0; round < 500; ++round) {
    const uint8_t* start = bytes.data() + random() % 64;
    const size_t size = random() % (round % 2 == 0 ? 100 : 19'000);
    const size_t split = random() % (size + 1);
    CHECK(crc32c(start + split, size - split, crc32c(start, split)) == portableCrc32c(start, size));
  }
});

const Scenario kWords("a checked word notices every change within one byte", [] {
  auto random = randomStream(0);
  for (int round = 0; round < 50; ++round) {
    const uint64_t value = round == 0 ? 0 : random() & CheckedWord::kMaxValue;
    CheckedWord word{};
    word.store(value);
    auto* bytes = reinterpret_cast<uint8_t*>(&word);
    for (size_t index = 0; index < sizeof word; ++index) {
      for (unsigned flipped = 1; flipped < 256; ++flipped) {
        bytes[index] ^= flipped;
        CHECK(!word.load());
        bytes[index] ^= flipped;
      }
    }
    CHECK(word.load() == value);
  }
});

}  // namespace
}  // namespace pmkv::test
