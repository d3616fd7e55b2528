#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace pmkv {

// Survives a rename and a reboot, but not a copy. Device numbers are left out: they can change.
struct FileIdentity {
  uint64_t inode = 0;
  // Tells a new file from a deleted one with the same inode. 0 where the file system has none.
  uint64_t birthNs = 0;

  bool operator==(const FileIdentity&) const = default;
};

std::optional<FileIdentity> identityOf(const std::string& path);
// False also where it cannot be told.
bool isAbsent(const std::string& path) noexcept;
std::string parentOf(const std::string& path);
// Resolves symbolic links. The last part need not exist.
std::string canonicalPath(const std::string& path);
// Whether the path, or its nearest existing parent, is on tmpfs or ramfs.
bool isInMemory(const std::string& path);
// Empty if there is no such folder.
std::vector<std::string> listDirectory(const std::string& path);

// False if it exists.
bool makeDirectory(const std::string& path);
void renameFile(const std::string& from, const std::string& to);
// False if the file system cannot link these two paths.
bool linkFile(const std::string& from, const std::string& to);
// False if there was no such file.
bool removeFile(const std::string& path);
void syncDirectory(const std::string& path);

}  // namespace pmkv
