#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace pmkv {

// One call that changes a file or a folder.
struct FileCall {
  enum Kind {
    kCreate,  // Opens `path`, creating it if it is absent.
    kWrite,
    kAllocate,
    kTruncate,  // To `offset`.
    kSync,
    kMakeDirectory,
    kRename,
    kLink,
    kUnlink,
    kSyncDirectory,
  };

  Kind kind;
  std::string_view path;
  std::string_view target = {};
  int descriptor = -1;
  uint64_t offset = 0;
  uint64_t sizeBytes = 0;
  const void* data = nullptr;
};

// The fault seam. The product installs no probe; test builds link one in to record what reaches
// the medium, to fail calls, and to die at named points.
class Probe {
 public:
  virtual ~Probe() = default;

  // An errno to fail the call with, or 0. Lowering a write's size makes it a short write.
  virtual int beforeFileCall(FileCall&) { return 0; }
  virtual void afterFileCall(const FileCall&) {}

  virtual void mapped(std::string_view /*path*/, uint8_t* /*address*/, size_t /*sizeBytes*/) {}
  virtual void unmapping(uint8_t* /*address*/) {}
  // Whether to treat the file as one on a DAX file system.
  virtual bool pretendsPersistentMemory(std::string_view /*path*/) { return false; }
  // Whether to treat a path on tmpfs as one on a disk.
  virtual bool pretendsDisk(std::string_view /*path*/) { return false; }
  // Called for non-temporal stores too.
  virtual void wroteBack(const void* /*address*/, size_t /*sizeBytes*/) {}
  virtual void fenced() {}

  // A named point inside a protocol.
  virtual void reached(const char* /*point*/) {}
  // Whether to skip the named check, so that a test can show that it notices.
  virtual bool omits(const char* /*check*/) { return false; }
};

inline Probe* probe = nullptr;

inline void reach(const char* point) {
  if (probe != nullptr) [[unlikely]] {
    probe->reached(point);
  }
}

inline bool isOmitted(const char* check) { return probe != nullptr && probe->omits(check); }

}  // namespace pmkv
