#pragma once

#include <cstdint>
#include <functional>
#include <random>
#include <string>

// The harness of the native tests, which run without Node so that sanitizers see all of them.

namespace pmkv::test {

// Defining one at namespace scope adds it to the program.
struct Scenario {
  Scenario(const char* name, void (*run)());
};

[[noreturn]] void fail(const char* condition, const char* file, int line);

#define CHECK(condition) ((condition) ? void() : ::pmkv::test::fail(#condition, __FILE__, __LINE__))

// From PMKV_SEED, and different for each stream.
std::mt19937_64 randomStream(uint64_t stream);
// Ten times as many when PMKV_LONG is 1.
uint32_t scaled(uint32_t count);
// Runs `body(0)` to `body(count - 1)` at once, and waits for them.
void inThreads(uint32_t count, const std::function<void(uint32_t)>& body);

class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ~ScratchFolder();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace pmkv::test
