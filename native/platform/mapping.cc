#include "platform/mapping.h"

#include <span>
#include <utility>

#include "platform/error.h"
#include "platform/extras.h"
#include "platform/file_call.h"
#include "platform/persist.h"
#include "platform/portable/windows_names.h"
#include "platform/probe.h"

namespace pmkv {
namespace {

uint8_t* mapOrThrow(const File& file, size_t sizeBytes, bool isWritable) {
  if (uint8_t* data = kernel().map(file.descriptor(), sizeBytes, isWritable)) return data;
  if (errno != ENOTSUP) throw Error::fromErrno(errno, "map", file.path());
  throw Error(ErrorCode::kUnsupported,
              file.path() + " is on a file system where processes cannot share its memory. " +
                  "Use a local disk.");
}

// "To flush all the dirty pages plus the metadata for the file and ensure that they are physically
// written to disk, call FlushViewOfFile and then call the FlushFileBuffers function" (Microsoft,
// FlushViewOfFile). LMDB's mdb_env_sync pairs them so, and msync with F_FULLFSYNC on macOS.
int flushViewThenFile(const File& file, uint8_t* address, size_t sizeBytes) {
  return kernel().flushView(address, sizeBytes) < 0 ? -1 : kernel().sync(file.descriptor());
}

}  // namespace

Mapping::Mapping(const File& file, uint8_t* data, size_t sizeBytes) : Mapping() {
  data_ = data;
  sizeBytes_ = sizeBytes;
  if (kernel().hasWindowsRules()) place_ = file.place();
}

Mapping Mapping::shared(const File& file, size_t sizeBytes) {
  return {file, mapOrThrow(file, sizeBytes, true), sizeBytes};
}

Mapping Mapping::readOnly(const File& file, size_t sizeBytes) {
  // No system maps an empty file.
  if (sizeBytes == 0) return {};
  return {file, mapOrThrow(file, sizeBytes, false), sizeBytes};
}

Mapping Mapping::persistent(const File& file, size_t sizeBytes) {
  const bool mapsPastEnd = !isPortable() && extras()->mapsPastEnd();
  if (!mapsPastEnd && file.sizeBytes() < sizeBytes) file.truncate(sizeBytes);
  uint8_t* direct = nullptr;
  if (!isPortable() && canWriteBack()) {
    direct = extras()->mapSynchronous(file.descriptor(), sizeBytes);
  }
  Mapping mapping = direct == nullptr ? shared(file, sizeBytes) : Mapping(file, direct, sizeBytes);
  mapping.isSynchronous_ = direct != nullptr;
  // Read-ahead builds large folios, and a sync writes a whole folio for one changed byte.
  if (!mapping.isSynchronous_) kernel().stopReadAhead(mapping.data_, sizeBytes);
  if (probe != nullptr) {
    mapping.isProbed_ = true;
    mapping.isSynchronous_ |= probe->pretendsPersistentMemory(file.path());
    probe->mapped(file.path(), mapping.data_, sizeBytes);
  }
  return mapping;
}

Mapping::Mapping(Mapping&& other) noexcept { *this = std::move(other); }

Mapping& Mapping::operator=(Mapping&& other) noexcept {
  std::swap(data_, other.data_);
  std::swap(sizeBytes_, other.sizeBytes_);
  std::swap(place_, other.place_);
  std::swap(isSynchronous_, other.isSynchronous_);
  std::swap(isProbed_, other.isProbed_);
  return *this;
}

Mapping::~Mapping() {
  if (data_ == nullptr) return;
  if (isProbed_) probe->unmapping(data_);
  kernel().unmap(data_, sizeBytes_);
  if (place_) finishRemovalOf(*place_);
}

void Mapping::sync(const File& file) const {
  if (!isPortable()) return file.sync();
  FileCall call{FileCall::kSync, file.path(), {}, file.descriptor()};
  const int error = perform(call, [&] { return flushViewThenFile(file, data_, sizeBytes_); });
  if (error != 0) throw Error::failedSync(error, file.path());
}

void Mapping::syncRange(const File& file, uint64_t offset, uint64_t sizeBytes) const {
  FileCall call{FileCall::kSync, file.path(), {}, file.descriptor(), offset, sizeBytes};
  const int error = perform(call, [&] {
    return isPortable() ? flushViewThenFile(file, data_ + offset, sizeBytes)
                        : extras()->syncRange(data_ + offset, sizeBytes);
  });
  if (error != 0) throw Error::failedSync(error, file.path());
}

void Mapping::forgetPages() const noexcept {
  if (!isPortable()) extras()->forgetPages(data_, sizeBytes_);
}

void Mapping::replaceWithZeros() noexcept {
  if (data_ != nullptr && !isPortable()) extras()->replaceWithZeros(data_, sizeBytes_);
}

bool isDeleted(const File& file) noexcept { return kernel().isDeleted(file.descriptor()); }

bool prefaultForWriting(uint8_t* address, size_t sizeBytes) noexcept {
  return !isPortable() && extras()->prefaultForWriting(address, sizeBytes) == 0;
}

void takeWriteFaults(uint8_t* address, size_t sizeBytes) noexcept {
  if (!isPortable()) return void(prefaultForWriting(address, sizeBytes));
  constexpr size_t kSmallestPageBytes = 4096;
  for (size_t offset = 0; offset < sizeBytes;) {
    // Atomic, to undo no store of another writer's. Volatile, or the compiler would make it a load.
    __atomic_fetch_or(static_cast<volatile uint8_t*>(address + offset), 0, __ATOMIC_SEQ_CST);
    offset +=
        kSmallestPageBytes - reinterpret_cast<uintptr_t>(address + offset) % kSmallestPageBytes;
  }
}

namespace {

// The aligned pages of that size which lie wholly inside a range.
std::span<uint8_t> wholePagesIn(uint8_t* address, size_t sizeBytes, size_t pageBytes) {
  const size_t headBytes = -reinterpret_cast<uintptr_t>(address) % pageBytes;
  if (sizeBytes < headBytes + pageBytes) return {};
  return {address + headBytes, (sizeBytes - headBytes) / pageBytes * pageBytes};
}

}  // namespace

void returnPages(uint8_t* address, size_t sizeBytes) noexcept {
  constexpr size_t kLargestOrdinaryPageBytes = 64 * 1024;
  const auto pages = wholePagesIn(address, sizeBytes, kLargestOrdinaryPageBytes);
  if (!isPortable() && !pages.empty()) extras()->forgetPages(pages.data(), pages.size());
}

void preferHugePages(uint8_t* address, size_t sizeBytes) noexcept {
  const auto pages = wholePagesIn(address, sizeBytes, kHugePageBytes);
  if (!isPortable() && !pages.empty()) extras()->useHugePages(pages.data(), pages.size());
}

}  // namespace pmkv
