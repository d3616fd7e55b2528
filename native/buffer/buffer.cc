#include "buffer/buffer.h"

#include "buffer/background.h"
#include "buffer/repair.h"

namespace pmkv {
namespace {

// All users must arrive at the same companion file, whatever links their paths go through.
std::string firstPath(const PoolOptions& options) {
  if (options.paths.empty()) throw Error(ErrorCode::kInvalidOption, "pool.path names no file.");
  const std::string path = canonicalPath(options.paths[0]);
  if (!options.create && !identityOf(path)) throw PoolFiles::missing(options.paths[0]);
  return path;
}

PoolOptions withCanonicalPaths(PoolOptions options) {
  for (std::string& path : options.paths) path = canonicalPath(path);
  return options;
}

}  // namespace

Buffer::Buffer(const BufferOptions& options)
    : membership_(firstPath(options.pool)),
      wasOnlyMember_(membership_.isOnlyMember()),
      pool_(PoolFiles::open(withCanonicalPaths(options.pool), wasOnlyMember_),
            options.pool.delegation),
      shared_(membership_.file(), pool_, wasOnlyMember_),
      hasBackgroundThreads_(options.hasBackgroundThreads),
      watermarkBlocks_(static_cast<uint32_t>(options.watermark * pool_.blockCapacity())),
      failuresAtOpen_(header().failure.count.load()) {
  membership_.announce(header().lastMember.fetch_add(1) + 1);
  if (wasOnlyMember_) {
    recover(*this);
  } else if (header().failuresHealed.load() != failuresAtOpen_) {
    heal(*this, failuresAtOpen_);
  }
  reach("open.recovered");
  if (hasBackgroundThreads_) Background::instance().serve(*this);
  membership_.openGate();
}

Buffer::~Buffer() {
  if (hasBackgroundThreads_) Background::instance().forget(*this);
  try {
    if (pool_.isPrivate() && membership_.closeGate() && membership_.isOnlyMember() &&
        volumeCount() == 0) {
      pool_.removeFiles();
    }
  } catch (const Error&) {
    // An empty pool that stays behind only takes space, and the next opener uses it.
  }
}

void Buffer::barrier() const {
  pool_.fence();
  if (pool_.medium() != Medium::kDisk) return;
  try {
    pool_.sync();
  } catch (const Error& error) {
    header().failure.record(error.systemError());
    throw;
  }
  header().counters.syncs.fetch_add(1);
}

uint32_t Buffer::volumeCount() const {
  uint32_t count = 0;
  for (uint32_t volume = 0; volume < header().volumeLimit.load(); ++volume) {
    if (pool_.load(pool_.volumeRecord(volume).state) != 0) ++count;
  }
  return count;
}

}  // namespace pmkv
