#include "recorder.h"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

namespace pmkv::testing {
namespace {

constexpr size_t kWordBytes = 8;
constexpr size_t kPageBytes = 4096;
// Changes with no more than this between them count as one store.
constexpr size_t kGapBytes = 16;

uint64_t inodeOf(int descriptor, std::string_view path) {
  struct stat status = {};
  descriptor >= 0 ? ::fstat(descriptor, &status) : ::stat(std::string(path).c_str(), &status);
  return status.st_ino;
}

}  // namespace

const char* nameOf(FileCall::Kind kind) {
  switch (kind) {
    case FileCall::kCreate:
      return "create";
    case FileCall::kWrite:
      return "write";
    case FileCall::kAllocate:
      return "allocate";
    case FileCall::kTruncate:
      return "truncate";
    case FileCall::kSync:
      return "sync";
    case FileCall::kMakeDirectory:
      return "makeDirectory";
    case FileCall::kRename:
      return "rename";
    case FileCall::kLink:
      return "link";
    case FileCall::kUnlink:
      return "unlink";
    case FileCall::kSyncDirectory:
      return "syncDirectory";
  }
  return "unknown";
}

bool Recorder::covers(std::string_view path) const {
  return (std::string(path) + "/").starts_with(prefix_);
}

void Recorder::add(Event event) {
  event.thread = ::gettid();
  events_.push_back(std::move(event));
}

void Recorder::beforeFileCall(const FileCall& call) {
  if (!covers(call.path)) return;
  findStores();
  if (call.kind != FileCall::kSync) return;
  add({"beginSync", std::string(call.path), {}, inodeOf(call.descriptor, call.path)});
}

void Recorder::afterFileCall(const FileCall& call) {
  if (!covers(call.path)) return;
  Event event{nameOf(call.kind),
              std::string(call.path),
              std::string(call.target),
              inodeOf(call.descriptor, call.path),
              call.offset,
              call.sizeBytes};
  if (call.kind == FileCall::kWrite) {
    const auto* data = static_cast<const uint8_t*>(call.data);
    event.bytes.assign(data, data + call.sizeBytes);
    if (const auto found = mappedByInode_.find(event.inode); found != mappedByInode_.end()) {
      auto& seen = found->second.seen;
      seen.resize(std::max<size_t>(seen.size(), call.offset + call.sizeBytes));
      std::ranges::copy(event.bytes, seen.begin() + static_cast<ptrdiff_t>(call.offset));
    }
  }
  add(std::move(event));
}

void Recorder::mapped(std::string_view path, uint8_t* address, size_t sizeBytes) {
  if (!covers(path)) return;
  auto file = File::openIfPresent(std::string(path), File::Access::kRead);
  if (!file) return;
  const uint64_t inode = inodeOf(file->descriptor(), path);
  const auto [entry, isNew] = mappedByInode_.try_emplace(inode, MappedFile{std::move(*file)});
  MappedFile& mapped = entry->second;
  mapped.mappings[address] = sizeBytes;
  if (isNew) mapped.seen.assign(address, address + std::min(sizeBytes, mapped.file.sizeBytes()));
}

void Recorder::unmapping(uint8_t* address) {
  findStores();
  for (auto& [inode, mapped] : mappedByInode_) mapped.mappings.erase(address);
  std::erase_if(mappedByInode_, [](const auto& entry) { return entry.second.mappings.empty(); });
}

void Recorder::wroteBack(const void* address, size_t sizeBytes) {
  findStores();
  const auto* start = static_cast<const uint8_t*>(address);
  for (const auto& [inode, mapped] : mappedByInode_) {
    for (const auto& [base, mappedBytes] : mapped.mappings) {
      if (start < base || start >= base + mappedBytes) continue;
      add({"writeBack",
           mapped.file.path(),
           {},
           inode,
           static_cast<uint64_t>(start - base),
           sizeBytes});
    }
  }
}

void Recorder::fenced() {
  findStores();
  add({"fence"});
}

void Recorder::reached(const char* point) { add({"point", point}); }

const std::vector<Event>& Recorder::events() {
  findStores();
  return events_;
}

void Recorder::findStores() {
  for (auto& [inode, mapped] : mappedByInode_) findStores(inode, mapped);
}

void Recorder::findStores(uint64_t inode, MappedFile& mapped) {
  const auto [data, mappedBytes] = *mapped.mappings.begin();
  const size_t end = std::min(mappedBytes, mapped.file.sizeBytes()) / kWordBytes * kWordBytes;
  mapped.seen.resize(end);
  uint8_t* seen = mapped.seen.data();
  const auto isSame = [&](size_t at, size_t count) {
    return std::memcmp(data + at, seen + at, std::min(count, end - at)) == 0;
  };
  for (size_t at = 0; at < end;) {
    if (at % kPageBytes == 0 && isSame(at, kPageBytes)) {
      at += kPageBytes;
    } else if (isSame(at, kWordBytes)) {
      at += kWordBytes;
    } else {
      const size_t from = at;
      do at += kWordBytes;
      while (at < end && !isSame(at, kGapBytes));
      std::memcpy(seen + from, data + from, at - from);
      add({"store", mapped.file.path(), {}, inode, from, at - from, {seen + from, seen + at}});
    }
  }
}

}  // namespace pmkv::testing
