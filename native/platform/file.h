#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

namespace pmkv {

// An open file. Files that it creates are private to their owner.
class File {
 public:
  enum class Access { kRead, kReadWrite };

  static std::optional<File> openIfPresent(const std::string& path, Access access);
  // Refuses a symbolic link, since the folder may be one that others can write to.
  static File openOrCreate(const std::string& path);
  // Replaces whatever is there, without touching other links to it.
  static File createEmpty(const std::string& path);

  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File();

  const std::string& path() const { return path_; }
  int descriptor() const { return descriptor_; }
  uint64_t sizeBytes() const;
  // False once the path is gone, or names another file.
  bool isStillAtPath() const { return isAt(path_); }
  bool isAt(const std::string& path) const;

  // Returns fewer bytes than asked for only at the end of the file.
  size_t read(uint64_t offset, void* target, size_t sizeBytes) const;
  void write(uint64_t offset, const void* source, size_t sizeBytes) const;
  // Writes the pieces back to back, in as few calls as it can.
  void write(uint64_t offset, std::span<const std::span<const uint8_t>> pieces) const;
  // Reserves disk space, so that a store into a mapping of it cannot raise SIGBUS.
  void allocate(uint64_t offset, uint64_t sizeBytes) const;
  // Writes zeros a page at a time. A later sync then needs no journal commit, and the page cache
  // holds single pages, of which a sync writes only those that changed.
  void writeZeros(uint64_t offset, uint64_t sizeBytes) const;
  void truncate(uint64_t sizeBytes) const;
  // Starts the disk on a range, so that a later sync has less to wait for. That reports any error.
  void startWriteOut(uint64_t offset, uint64_t sizeBytes) const noexcept;
  void sync() const;

  // Numbered locks that belong to this open file and end with it, however its process ends.
  bool tryLock(uint64_t index, bool exclusive) const;
  void lock(uint64_t index, bool exclusive) const;
  void unlock(uint64_t index) const noexcept;
  void unlockAll() const noexcept;
  bool isLockedByOthers(uint64_t index) const;

 private:
  File(std::string path, int descriptor) : path_(std::move(path)), descriptor_(descriptor) {}
  static File create(const std::string& path, int flags);

  std::string path_;
  int descriptor_;
};

// Holds one of a file's numbered locks, exclusively, for a scope.
class FileLockGuard {
 public:
  FileLockGuard(const File& file, uint64_t index) : file_(file), index_(index) {
    file.lock(index, true);
  }
  FileLockGuard(const FileLockGuard&) = delete;
  ~FileLockGuard() { file_.unlock(index_); }

 private:
  const File& file_;
  uint64_t index_;
};

}  // namespace pmkv
