#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "platform/file.h"

namespace pmkv {

inline constexpr size_t kHugePageBytes = 2 << 20;

// A shared mapping of a file from its start.
class Mapping {
 public:
  // For state that need not survive its users.
  static Mapping shared(const File& file, size_t sizeBytes);
  // For state that must: asks for MAP_SYNC, and settles for the page cache. The file may be shorter
  // and grow into it. Where a mapping cannot reach past the end, the file is extended with a hole.
  static Mapping persistent(const File& file, size_t sizeBytes);
  static Mapping readOnly(const File& file, size_t sizeBytes);

  Mapping(Mapping&& other) noexcept;
  Mapping& operator=(Mapping&& other) noexcept;
  ~Mapping();

  uint8_t* data() const { return data_; }
  size_t sizeBytes() const { return sizeBytes_; }
  // Whether a cache write-back and a fence make a store durable, with no system call.
  bool isSynchronous() const { return isSynchronous_; }

  // Makes the mapped file durable. The portable back end may miss what was stored through another
  // mapping, unless this one has stored into the same page since.
  void sync(const File& file) const;
  // Makes one range of the file durable, whether it was changed here or through the file. It may
  // leave the rest as it is.
  void syncRange(const File& file, uint64_t offset, uint64_t sizeBytes) const;

  // Empties this process's page tables. The content stays, and so does a page's need to be written.
  void forgetPages() const noexcept;

  // Lets go of the file but keeps the addresses usable, as zeros, for views that outlive it. The
  // portable back end cannot, and keeps the file.
  void replaceWithZeros() noexcept;

 private:
  Mapping() = default;
  Mapping(const File& file, uint8_t* data, size_t sizeBytes);

  uint8_t* data_ = nullptr;
  size_t sizeBytes_ = 0;
  // Under Windows' rules, where the file was. Its removal may be waiting for this mapping to end.
  std::optional<Place> place_;
  bool isSynchronous_ = false;
  bool isProbed_ = false;
};

// Whether a mapped file has lost its last name, so that what is stored into it ends with its users.
bool isDeleted(const File& file) noexcept;

// Takes the write faults of a range in one call, which costs half as much as one by one. False if a
// fault failed, or the kernel cannot do this.
bool prefaultForWriting(uint8_t* address, size_t sizeBytes) noexcept;

// The same on either back end. The portable one stores into each page, so a failed fault is a
// signal.
void takeWriteFaults(uint8_t* address, size_t sizeBytes) noexcept;

// Asks for huge pages where they fit inside a range of ordinary memory.
void preferHugePages(uint8_t* address, size_t sizeBytes) noexcept;
// Advice: these bytes of the heap will not be read again, and need no memory until they are freed.
void returnPages(uint8_t* address, size_t sizeBytes) noexcept;

}  // namespace pmkv
