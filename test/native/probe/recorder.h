#pragma once

#include <map>
#include <string>
#include <vector>

#include "platform/file.h"
#include "platform/probe.h"

namespace pmkv::testing {

struct Event {
  const char* kind;
  std::string path = {};
  std::string target = {};
  uint64_t inode = 0;
  uint64_t offset = 0;
  uint64_t sizeBytes = 0;
  std::vector<uint8_t> bytes = {};
  int thread = 0;
};

const char* nameOf(FileCall::Kind kind);

// Lists, in order, all that happens to the files under one folder. Stores into a mapping pass no
// seam, so it finds them by comparing the mapping with a copy before it notes any other event.
class Recorder {
 public:
  explicit Recorder(const std::string& root) : prefix_(root + "/") {}

  void beforeFileCall(const FileCall& call);
  void afterFileCall(const FileCall& call);
  void mapped(std::string_view path, uint8_t* address, size_t sizeBytes);
  void unmapping(uint8_t* address);
  void wroteBack(const void* address, size_t sizeBytes);
  void fenced();
  void reached(const char* point);

  const std::vector<Event>& events();

 private:
  struct MappedFile {
    File file;
    std::map<const uint8_t*, size_t> mappings = {};
    std::vector<uint8_t> seen = {};
  };

  bool covers(std::string_view path) const;
  void add(Event event);
  void findStores();
  void findStores(uint64_t inode, MappedFile& mapped);

  std::string prefix_;
  std::map<uint64_t, MappedFile> mappedByInode_;
  std::vector<Event> events_;
};

}  // namespace pmkv::testing
