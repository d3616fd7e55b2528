#include "buffer/block_map.h"
#include "buffer/file_marks.h"
#include "file/block_stock.h"
#include "file/file_write.h"
#include "pool/copy_batch.h"

namespace pmkv {
namespace {

// Shared and dirty. A flusher must not have it, since it would call it clean afterwards.
std::optional<HeldBlock> holdTail(Session& session, BlockKey key) {
  if (const auto index = LockedBucket::guess(session.shared(), key)) {
    auto block = HeldBlock::tryShared(session, *index);
    if (block && block->key() == key && block->status() == BlockStatus::kDirty) return block;
  }
  auto block = findBlock(session, key, true);
  if (block) markDirty(session, *block);
  return block;
}

// It ends without a fence: the mark's is the only one.
void fill(const FileVolume& volume, const FileWrite& write, const std::optional<HeldBlock>& tail,
          const BlockStock& fresh) {
  const Pool& pool = volume.session.pool();
  const FileState& state = volume.state();
  const bool isOnDisk = pool.medium() == Medium::kDisk;
  const bool isFirstAfterSync = isOnDisk && state.syncedNumber.load() >= state.changedNumber.load();
  CopyBatch copies(pool, CopyKind::kWrite, write.bytes.size());
  size_t nextFresh = 0;
  for (uint64_t number = write.firstNumber(); number < write.endNumber(); ++number) {
    const auto part = write.partIn(volume.keyOf(number));
    const size_t offset = write.offsetIn(volume.keyOf(number));
    const uint32_t block = offset != 0 ? tail->index() : fresh[nextFresh++].index();
    if (isFirstAfterSync || (isOnDisk && part.size() >= kPageBytes)) {
      pool.writeThroughFile(block, offset, part.data(), part.size());
    } else {
      copies.write(block, offset, part.data(), part.size());
    }
  }
}

void enterFresh(Session& session, const HeldBlock& block, BlockKey key) {
  BlockRecord& record = session.pool().blockRecord(block.index());
  // Safe before the mark: recovery drops every block past the size.
  record.owner.store(key.bits());
  record.sequence.store(BlockRecord::kCommitted);
  session.pool().writeBack(&record, sizeof record);
  LockedBucket(session.shared(), key, session).insert(block.index());
  markDirty(session, block);
}

}  // namespace

bool appendInPlace(const FileVolume& volume, FileWrite& write) {
  Session& session = volume.session;
  const uint64_t firstFresh = roundUp(write.offset, kBlockBytes) / kBlockBytes;
  const size_t freshCount = write.endNumber() - firstFresh;
  const BlockStock fresh(session, freshCount);
  const bool hasTail = write.offset % kBlockBytes != 0;
  const auto tail = hasTail ? holdTail(session, volume.keyOf(write.firstNumber())) : std::nullopt;
  if (hasTail && !tail) return false;

  fill(volume, write, tail, fresh);
  reach("file.appended");
  for (size_t i = 0; i < freshCount; ++i)
    enterFresh(session, fresh[i], volume.keyOf(firstFresh + i));

  MarkWriter marks(session, volume.index);
  FilePoint point = marks.latest();
  point.addAppended(write.bytes.data(), write.bytes.size());
  marks.commit(point);
  write.isCommitted = true;
  return true;
}

}  // namespace pmkv
