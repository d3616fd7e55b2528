#include "platform/directory.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <climits>
#include <cstdio>
#include <cstdlib>
#include <memory>

#include "platform/error.h"
#include "platform/file_call.h"

namespace pmkv {
namespace {

struct DirectoryCloser {
  void operator()(DIR* directory) const { ::closedir(directory); }
};
using OpenDirectory = std::unique_ptr<DIR, DirectoryCloser>;

}  // namespace

std::optional<FileIdentity> identityOf(const std::string& path) {
  struct statx status = {};
  if (::statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME, &status) != 0) {
    if (errno == ENOENT || errno == ENOTDIR) return std::nullopt;
    throw Error::fromErrno(errno, "examine", path);
  }
  FileIdentity identity{status.stx_ino};
  if ((status.stx_mask & STATX_BTIME) != 0) {
    identity.birthNs = status.stx_btime.tv_sec * 1'000'000'000ULL + status.stx_btime.tv_nsec;
  }
  return identity;
}

bool isAbsent(const std::string& path) noexcept {
  return ::access(path.c_str(), F_OK) != 0 && errno == ENOENT;
}

std::string parentOf(const std::string& path) {
  const size_t slash = path.rfind('/');
  if (slash == std::string::npos) return ".";
  return slash == 0 ? "/" : path.substr(0, slash);
}

std::string canonicalPath(const std::string& path) {
  char resolved[PATH_MAX];
  if (::realpath(path.c_str(), resolved) != nullptr) return resolved;
  if (::realpath(parentOf(path).c_str(), resolved) == nullptr) return path;
  const std::string parent = resolved;
  return (parent == "/" ? "" : parent) + "/" + path.substr(path.rfind('/') + 1);
}

bool isInMemory(const std::string& path) {
  if (probe != nullptr && probe->pretendsDisk(path)) return false;
  struct statfs status = {};
  for (std::string existing = path; ::statfs(existing.c_str(), &status) != 0;) {
    if (existing == "/" || existing == ".") return false;
    existing = parentOf(existing);
  }
  return status.f_type == TMPFS_MAGIC || status.f_type == RAMFS_MAGIC;
}

std::vector<std::string> listDirectory(const std::string& path) {
  std::vector<std::string> names;
  const OpenDirectory directory(::opendir(path.c_str()));
  if (directory == nullptr) {
    if (errno == ENOENT) return names;
    throw Error::fromErrno(errno, "list", path);
  }
  for (;;) {
    errno = 0;
    const dirent* entry = ::readdir(directory.get());
    if (entry == nullptr) break;
    const std::string_view name = entry->d_name;
    if (name != "." && name != "..") names.emplace_back(name);
  }
  if (errno != 0) throw Error::fromErrno(errno, "list", path);
  return names;
}

bool makeDirectory(const std::string& path) {
  FileCall call{FileCall::kMakeDirectory, path};
  const int error = perform(call, [&] { return ::mkdir(path.c_str(), 0700); });
  if (error != 0 && error != EEXIST) throw Error::fromErrno(error, "create", path);
  return error == 0;
}

void renameFile(const std::string& from, const std::string& to) {
  FileCall call{FileCall::kRename, from, to};
  const int error = perform(call, [&] { return ::rename(from.c_str(), to.c_str()); });
  if (error != 0) throw Error::fromErrno(error, "rename", from);
}

bool linkFile(const std::string& from, const std::string& to) {
  FileCall call{FileCall::kLink, from, to};
  const int error = perform(call, [&] { return ::link(from.c_str(), to.c_str()); });
  if (error == EXDEV || error == EPERM || error == EMLINK || error == EOPNOTSUPP) return false;
  if (error != 0) throw Error::fromErrno(error, "link", from);
  return true;
}

bool removeFile(const std::string& path) {
  FileCall call{FileCall::kUnlink, path};
  const int error = perform(call, [&] { return ::unlink(path.c_str()); });
  if (error != 0 && error != ENOENT) throw Error::fromErrno(error, "delete", path);
  return error == 0;
}

void syncDirectory(const std::string& path) {
  const OpenDirectory directory(::opendir(path.c_str()));
  if (directory == nullptr) throw Error::fromErrno(errno, "open", path);
  FileCall call{FileCall::kSyncDirectory, path, {}, ::dirfd(directory.get())};
  const int error = perform(call, [&] { return ::fsync(call.descriptor); });
  // EINVAL: this file system has no way to sync a folder.
  if (error != 0 && error != EINVAL) throw Error::failedSync(error, path);
}

}  // namespace pmkv
