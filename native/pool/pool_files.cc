#include "pool/pool_files.h"

#include <cstring>

#include "platform/crc32c.h"
#include "platform/error.h"

namespace pmkv {
namespace {

constexpr uint32_t kFirstPrivateBlocks = 8;

std::string draftOf(const std::string& path) { return path + ".pmkv-new"; }

uint32_t checksumOf(const PoolHeader& header) {
  return crc32c(&header, offsetof(PoolHeader, checksum));
}

PoolHeader readHeader(const File& file) {
  PoolHeader header{};
  const size_t count = file.read(0, &header, sizeof header);
  if (std::memcmp(header.magic, kPoolMagic, sizeof kPoolMagic) != 0) {
    throw Error(ErrorCode::kNotAStore,
                file.path() + " is not a pmkv pool, or is damaged. Check pool.path.");
  }
  if (header.version > kPoolVersion) {
    throw Error::newerFormat(file.path(), header.version, kPoolVersion);
  }
  const bool isSound = count == sizeof header && header.checksum == checksumOf(header) &&
                       header.blockCapacity >= kMinBlocks && header.blockCapacity <= kMaxBlocks &&
                       header.volumeCapacity <= kMaxVolumes && header.fileIndex < header.fileCount;
  if (!isSound) throw Error::corrupt(file.path(), "its header fails its checksum");
  return header;
}

// An empty file counts as none where a pool may be created: `touch` and `mktemp` leave one.
std::optional<File> openExisting(const std::string& path, bool mayCreate) {
  auto file = File::openIfPresent(path, File::Access::kReadWrite);
  if (file && mayCreate && file->sizeBytes() == 0) return std::nullopt;
  return file;
}

PoolHeader newHeader(const PoolOptions& options) {
  if (options.sizeBytes / kBlockBytes > kMaxBlocks) {
    throw Error(ErrorCode::kInvalidOption, "pool.size is over the limit of 256 GiB. Lower it.");
  }
  PoolHeader header{};
  std::memcpy(header.magic, kPoolMagic, sizeof kPoolMagic);
  header.version = kPoolVersion;
  if (options.emulate) header.flags |= PoolHeader::kEmulated;
  if (options.privateVolumes != 0) header.flags |= PoolHeader::kPrivate;
  header.id = randomId();
  if (options.emulate) header.bootId = bootId();
  header.blockCapacity = std::max<uint32_t>(kMinBlocks, options.sizeBytes / kBlockBytes);
  header.volumeCapacity = options.privateVolumes != 0 ? options.privateVolumes : kMaxVolumes;
  header.fileCount = static_cast<uint16_t>(options.paths.size());
  return header;
}

void writeDraft(const std::string& path, PoolHeader header) {
  const PoolLayout layout(header);
  const uint32_t blockCount = (header.flags & PoolHeader::kPrivate) != 0
                                  ? std::min(kFirstPrivateBlocks, header.blockCapacity)
                                  : header.blockCapacity;
  const uint64_t sizeBytes = layout.fileBytes(header.fileIndex, blockCount);
  const File file = File::createEmpty(draftOf(path));
  file.allocate(0, sizeBytes);
  if (!isInMemory(path)) file.writeZeros(0, sizeBytes);
  header.checksum = checksumOf(header);
  file.write(0, &header, sizeof header);
  if (header.fileIndex == 0) {
    PoolGrowth growth{};
    growth.blockCount.store(blockCount);
    file.write(kPoolGrowthOffset, &growth, sizeof growth);
  }
  file.sync();
}

void discardDrafts(const PoolOptions& options) {
  try {
    for (const std::string& path : options.paths) removeFile(draftOf(path));
  } catch (const Error&) {
    // The failure that led here is the one to report, and the next attempt replaces the drafts.
  }
}

// The first file gets its name last, so a pool is either whole or absent.
void createPool(const PoolOptions& options) {
  PoolHeader header = newHeader(options);
  try {
    for (const std::string& path : options.paths) {
      writeDraft(path, header);
      ++header.fileIndex;
    }
  } catch (const Error&) {
    discardDrafts(options);
    throw;
  }
  if (options.paths.size() > 1) syncDirectory(parentOf(options.paths[0]));
  for (auto path = options.paths.rbegin(); path != options.paths.rend(); ++path) {
    renameFile(draftOf(*path), *path);
    syncDirectory(parentOf(*path));
  }
}

// The other files of a pool whose first is gone may be all that is left of it, unless a draft shows
// that their creation was cut short.
void refuseToReplaceOtherFiles(const PoolOptions& options) {
  for (size_t index = 1; index < options.paths.size(); ++index) {
    const auto file = openExisting(options.paths[index], true);
    if (!file) continue;
    const bool isEmulated = (readHeader(*file).flags & PoolHeader::kEmulated) != 0;
    if (!isEmulated && !identityOf(draftOf(options.paths[0])))
      throw PoolFiles::missing(options.paths[0]);
  }
}

bool holdsVolumes(const File& file, const PoolHeader& header) {
  std::vector<uint8_t> records(header.volumeCapacity * sizeof(VolumeRecord));
  file.read(PoolLayout(header).volumeRecords, records.data(), records.size());
  for (size_t offset = 0; offset < records.size(); offset += sizeof(VolumeRecord)) {
    if (records[offset + offsetof(VolumeRecord, state)] != 0) return true;
  }
  return false;
}

// Whether the pool must be made anew before it can serve these options.
bool isObsolete(const File& first, const PoolOptions& options, bool isOnlyUser) {
  const PoolHeader header = readHeader(first);
  const bool isEmulated = (header.flags & PoolHeader::kEmulated) != 0;
  if (isOnlyUser && isEmulated && header.bootId != bootId()) return true;
  const bool isPrivate = (header.flags & PoolHeader::kPrivate) != 0;
  if (isEmulated == options.emulate && isPrivate == (options.privateVolumes != 0)) return false;
  if (isOnlyUser && !holdsVolumes(first, header)) return true;
  if (isEmulated != options.emulate) {
    throw Error(ErrorCode::kInvalidOption, first.path() + " is in use with pool.emulate: " +
                                               (isEmulated ? "true" : "false") + ". Use the same.");
  }
  throw Error(ErrorCode::kInvalidOption,
              first.path() + (isPrivate ? " is one store's own pool" : " is a shared pool") +
                  ". Choose another pool.path.");
}

PoolFiles openAll(const PoolOptions& options) {
  PoolFiles pool{};
  for (const std::string& path : options.paths) {
    auto file = openExisting(path, false);
    if (!file) throw PoolFiles::missing(path);
    const PoolHeader header = readHeader(*file);
    if (pool.files.empty()) pool.header = header;
    if (header.id != pool.header.id || header.fileIndex != pool.files.size() ||
        header.fileCount != options.paths.size()) {
      throw Error(ErrorCode::kInvalidOption,
                  path + " is file " + std::to_string(header.fileIndex + 1) + " of a pool of " +
                      std::to_string(header.fileCount) +
                      ". List that pool's files in pool.path, all of them and in order.");
    }
    pool.files.push_back(std::move(*file));
  }
  return pool;
}

}  // namespace

Error PoolFiles::missing(const std::string& path) {
  return {ErrorCode::kPoolMissing, "The pool file " + path +
                                       " is missing, and may hold acknowledged writes. Put it "
                                       "back, or salvage the store with \"pmkv repair\"."};
}

PoolFiles PoolFiles::open(const PoolOptions& options, bool isOnlyUser) {
  if (options.paths.empty() || options.paths.size() > kMaxStripeFiles ||
      options.privateVolumes > kMaxVolumes) {
    throw Error(ErrorCode::kInvalidOption, "pool.path takes from 1 to 64 files.");
  }
  const auto first = openExisting(options.paths[0], options.create);
  if (!first || isObsolete(*first, options, isOnlyUser)) {
    if (!options.create || !isOnlyUser) throw PoolFiles::missing(options.paths[0]);
    if (!first) refuseToReplaceOtherFiles(options);
    createPool(options);
  } else if (isOnlyUser && options.create) {
    // Its creator may have died between naming it and syncing the folder.
    syncDirectory(parentOf(options.paths[0]));
  }
  return openAll(options);
}

}  // namespace pmkv
