#include "test_probe.h"

namespace pmkv::testing {
namespace {

bool isInside(std::string_view path, const std::string& folder) {
  return !folder.empty() && (std::string(path) + "/").starts_with(folder + "/");
}

}  // namespace

int TestProbe::beforeFileCall(FileCall& call) {
  const std::lock_guard lock(mutex);
  if (const int error = failures ? failures->judge(call) : 0) return error;
  if (recorder) recorder->beforeFileCall(call);
  return 0;
}

void TestProbe::afterFileCall(const FileCall& call) {
  const std::lock_guard lock(mutex);
  if (recorder) recorder->afterFileCall(call);
}

void TestProbe::mapped(std::string_view path, uint8_t* address, size_t sizeBytes) {
  const std::lock_guard lock(mutex);
  if (recorder) recorder->mapped(path, address, sizeBytes);
}

void TestProbe::unmapping(uint8_t* address) {
  const std::lock_guard lock(mutex);
  if (recorder) recorder->unmapping(address);
}

bool TestProbe::pretendsPersistentMemory(std::string_view path) {
  const std::lock_guard lock(mutex);
  return isInside(path, pretendedPersistentMemory);
}

bool TestProbe::pretendsDisk(std::string_view path) {
  const std::lock_guard lock(mutex);
  return isInside(path, pretendedDisk) || isInside(path, pretendedPersistentMemory);
}

void TestProbe::wroteBack(const void* address, size_t sizeBytes) {
  const std::lock_guard lock(mutex);
  if (recorder) recorder->wroteBack(address, sizeBytes);
}

void TestProbe::fenced() {
  const std::lock_guard lock(mutex);
  if (recorder) recorder->fenced();
}

void TestProbe::reached(const char* point) {
  std::unique_lock lock(mutex);
  if (recorder) recorder->reached(point);
  const int signal = points.arrive(point);
  lock.unlock();
  if (signal != 0) std::raise(signal);
}

bool TestProbe::omits(const char* check) {
  const std::lock_guard lock(mutex);
  return omitted.contains(check);
}

}  // namespace pmkv::testing
