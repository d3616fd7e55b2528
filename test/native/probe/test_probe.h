#pragma once

#include <mutex>
#include <optional>
#include <set>

#include "failures.h"
#include "platform/probe.h"
#include "points.h"
#include "recorder.h"

namespace pmkv::testing {

// The one probe of a process, shared by all its threads. `mutex` guards every member.
struct TestProbe final : Probe {
  int beforeFileCall(FileCall& call) override;
  void afterFileCall(const FileCall& call) override;
  void mapped(std::string_view path, uint8_t* address, size_t sizeBytes) override;
  void unmapping(uint8_t* address) override;
  bool pretendsPersistentMemory(std::string_view path) override;
  bool pretendsDisk(std::string_view path) override;
  void wroteBack(const void* address, size_t sizeBytes) override;
  void fenced() override;
  void reached(const char* point) override;
  bool omits(const char* check) override;

  std::mutex mutex;
  Points points;
  std::optional<Recorder> recorder;
  std::optional<Failures> failures;
  std::set<std::string, std::less<>> omitted;
  // Folders, or empty for none.
  std::string pretendedPersistentMemory;
  std::string pretendedDisk;
};

}  // namespace pmkv::testing
