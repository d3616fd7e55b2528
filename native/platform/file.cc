#include "platform/file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "platform/directory.h"
#include "platform/error.h"
#include "platform/file_call.h"

namespace pmkv {
namespace {

constexpr size_t kZeroPageBytes = 4096;
constexpr size_t kMaxPiecesPerWrite = 1024;

struct flock lockRequest(uint64_t index, int type) {
  struct flock request = {};
  request.l_type = static_cast<short>(type);
  request.l_whence = SEEK_SET;
  request.l_start = static_cast<off_t>(index);
  request.l_len = 1;
  return request;
}

struct stat statusOf(const File& file) {
  struct stat status = {};
  if (::fstat(file.descriptor(), &status) != 0) {
    throw Error::fromErrno(errno, "examine", file.path());
  }
  return status;
}

}  // namespace

std::optional<File> File::openIfPresent(const std::string& path, Access access) {
  // O_NONBLOCK keeps a FIFO in the file's place from hanging the open.
  const int flags = (access == Access::kRead ? O_RDONLY : O_RDWR) | O_CLOEXEC | O_NONBLOCK;
  const int descriptor = ::open(path.c_str(), flags);
  if (descriptor < 0) {
    if (errno == ENOENT) return std::nullopt;
    throw Error::fromErrno(errno, "open", path);
  }
  File file(path, descriptor);
  if (!S_ISREG(statusOf(file).st_mode)) {
    throw Error(ErrorCode::kIo, path + " is not an ordinary file. Check the path.");
  }
  return file;
}

File File::create(const std::string& path, int flags) {
  FileCall call{FileCall::kCreate, path};
  const int error = perform(call, [&] {
    return call.descriptor =
               ::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW | flags, 0600);
  });
  if (error != 0) throw Error::fromErrno(error, "create", path);
  return {path, call.descriptor};
}

File File::openOrCreate(const std::string& path) { return create(path, 0); }

File File::createEmpty(const std::string& path) {
  if (identityOf(path)) removeFile(path);
  return create(path, O_EXCL);
}

File::File(File&& other) noexcept
    : path_(std::move(other.path_)), descriptor_(std::exchange(other.descriptor_, -1)) {}

File& File::operator=(File&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

uint64_t File::sizeBytes() const { return statusOf(*this).st_size; }

bool File::isAt(const std::string& path) const {
  const struct stat opened = statusOf(*this);
  struct stat named = {};
  return ::stat(path.c_str(), &named) == 0 && named.st_ino == opened.st_ino &&
         named.st_dev == opened.st_dev;
}

size_t File::read(uint64_t offset, void* target, size_t sizeBytes) const {
  size_t done = 0;
  while (done < sizeBytes) {
    const ssize_t count = ::pread(descriptor_, static_cast<uint8_t*>(target) + done,
                                  sizeBytes - done, static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count > 0) {
      done += count;
    } else if (errno != EINTR) {
      throw Error::fromErrno(errno, "read", path_);
    }
  }
  return done;
}

void File::write(uint64_t offset, const void* source, size_t sizeBytes) const {
  for (size_t done = 0; done < sizeBytes;) {
    const uint8_t* data = static_cast<const uint8_t*>(source) + done;
    FileCall call{FileCall::kWrite, path_, {}, descriptor_, offset + done, sizeBytes - done, data};
    const int error = perform(call, [&] {
      const ssize_t count =
          ::pwrite(descriptor_, data, call.sizeBytes, static_cast<off_t>(call.offset));
      if (count >= 0) call.sizeBytes = count;
      return count;
    });
    if (error != 0) throw Error::fromErrno(error, "write", path_);
    done += call.sizeBytes;
  }
}

void File::write(uint64_t offset, std::span<const std::span<const uint8_t>> pieces) const {
  while (!pieces.empty()) {
    const auto batch = pieces.first(std::min(pieces.size(), kMaxPiecesPerWrite));
    pieces = pieces.subspan(batch.size());
    size_t written = 0;
    if (probe == nullptr) {
      std::vector<iovec> vectors;
      for (const auto piece : batch) {
        vectors.push_back({const_cast<uint8_t*>(piece.data()), piece.size()});
      }
      written = std::max<ssize_t>(
          0, ::pwritev(descriptor_, vectors.data(), static_cast<int>(vectors.size()),
                       static_cast<off_t>(offset)));
    }
    // What the gathered call left goes piece by piece, which also reports its error.
    for (const auto piece : batch) {
      const size_t skipped = std::min(written, piece.size());
      written -= skipped;
      write(offset + skipped, piece.data() + skipped, piece.size() - skipped);
      offset += piece.size();
    }
  }
}

void File::allocate(uint64_t offset, uint64_t sizeBytes) const {
  FileCall call{FileCall::kAllocate, path_, {}, descriptor_, offset, sizeBytes};
  const int error = perform(call, [&] {
    errno =
        ::posix_fallocate(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(sizeBytes));
    return errno == 0 ? 0 : -1;
  });
  if (error != 0) throw Error::fromErrno(error, "allocate space for", path_);
}

void File::writeZeros(uint64_t offset, uint64_t sizeBytes) const {
  static constexpr uint8_t kZeros[kZeroPageBytes] = {};
  for (uint64_t done = 0; done < sizeBytes; done += kZeroPageBytes) {
    write(offset + done, kZeros, std::min<uint64_t>(kZeroPageBytes, sizeBytes - done));
  }
}

void File::truncate(uint64_t sizeBytes) const {
  FileCall call{FileCall::kTruncate, path_, {}, descriptor_, sizeBytes};
  const int error =
      perform(call, [&] { return ::ftruncate(descriptor_, static_cast<off_t>(sizeBytes)); });
  if (error != 0) throw Error::fromErrno(error, "truncate", path_);
}

void File::startWriteOut(uint64_t offset, uint64_t sizeBytes) const noexcept {
  ::sync_file_range(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(sizeBytes),
                    SYNC_FILE_RANGE_WRITE);
}

void File::sync() const {
  FileCall call{FileCall::kSync, path_, {}, descriptor_};
  const int error = perform(call, [&] { return ::fdatasync(descriptor_); });
  if (error != 0) throw Error::failedSync(error, path_);
}

bool File::tryLock(uint64_t index, bool exclusive) const {
  struct flock request = lockRequest(index, exclusive ? F_WRLCK : F_RDLCK);
  if (::fcntl(descriptor_, F_OFD_SETLK, &request) == 0) return true;
  if (errno == EAGAIN || errno == EACCES) return false;
  throw Error::fromErrno(errno, "lock", path_);
}

void File::lock(uint64_t index, bool exclusive) const {
  struct flock request = lockRequest(index, exclusive ? F_WRLCK : F_RDLCK);
  while (::fcntl(descriptor_, F_OFD_SETLKW, &request) != 0) {
    if (errno != EINTR) throw Error::fromErrno(errno, "lock", path_);
  }
}

void File::unlock(uint64_t index) const noexcept {
  struct flock request = lockRequest(index, F_UNLCK);
  ::fcntl(descriptor_, F_OFD_SETLK, &request);
}

void File::unlockAll() const noexcept {
  struct flock request = lockRequest(0, F_UNLCK);
  request.l_len = 0;
  ::fcntl(descriptor_, F_OFD_SETLK, &request);
}

bool File::isLockedByOthers(uint64_t index) const {
  struct flock request = lockRequest(index, F_WRLCK);
  if (::fcntl(descriptor_, F_OFD_GETLK, &request) != 0) {
    throw Error::fromErrno(errno, "examine the locks of", path_);
  }
  return request.l_type != F_UNLCK;
}

}  // namespace pmkv
