// Runs every scenario, or those whose names contain the argument.
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <thread>
#include <vector>

#include "scenario.h"

namespace pmkv::test {
namespace {

auto& scenarios() {
  static std::vector<std::pair<std::string, void (*)()>> all;
  return all;
}

uint64_t seed() {
  static const char* const given = std::getenv("PMKV_SEED");
  static const uint64_t value = given ? std::strtoull(given, nullptr, 10) : std::random_device()();
  return value;
}

}  // namespace

Scenario::Scenario(const char* name, void (*run)()) { scenarios().emplace_back(name, run); }

void fail(const char* condition, const char* file, int line) {
  std::fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
  std::abort();
}

std::mt19937_64 randomStream(uint64_t stream) { return std::mt19937_64(seed() * 1000 + stream); }

uint32_t scaled(uint32_t count) {
  const char* isLong = std::getenv("PMKV_LONG");
  return isLong != nullptr && isLong[0] == '1' ? 10 * count : count;
}

void inThreads(uint32_t count, const std::function<void(uint32_t)>& body) {
  std::vector<std::jthread> threads;
  for (uint32_t index = 0; index < count; ++index) threads.emplace_back(body, index);
}

ScratchFolder::ScratchFolder()
    : path_(std::filesystem::temp_directory_path() / "pmkv-native-XXXXXX") {
  CHECK(::mkdtemp(path_.data()) != nullptr);
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace pmkv::test

int main(int argumentCount, char** arguments) {
  constexpr uint32_t kScenarioSeconds = 120;
  std::printf("PMKV_SEED=%llu\n", static_cast<unsigned long long>(pmkv::test::seed()));
  int passed = 0;
  for (const auto& [name, run] : pmkv::test::scenarios()) {
    if (argumentCount > 1 && name.find(arguments[1]) == std::string::npos) continue;
    std::printf("%s\n", name.c_str());
    std::fflush(stdout);
    // A deadlock must fail the run.
    ::alarm(pmkv::test::scaled(kScenarioSeconds));
    run();
    ++passed;
  }
  std::printf("%d passed, 0 failed\n", passed);
  return passed == 0 ? 1 : 0;
}
