#pragma once

#include "buffer/session.h"

// The flush stage: dirty blocks go to their volume's files, in runs, with one sync to a volume.
// A volume's blocks share one dirty queue, so that a batch finds them next to each other.

namespace pmkv {

// Once it works on a file, the flusher goes on to half the watermark, or the disk would idle while
// writers refill the pool. Not so for logs, whose blocks mostly die if they are left alone.
inline bool isFlushDue(const Buffer& buffer) {
  const SharedHeader& header = buffer.header();
  return header.dirtyBlocks.load() > buffer.watermarkBlocks() / (header.isDraining.load() ? 2 : 1);
}

// Each returns the number of blocks that it made clean, and throws only if that is none.

// One batch of the oldest blocks, leaving those that are still being appended to.
size_t flushBatch(Session& session);
// The same for a writer that has run out of blocks: those may go too.
size_t flushForRoom(Session& session);

// Every block of the volume that was dirty at the call. Throws unless all arrive.
void flushVolume(Session& session, uint32_t volume);

// The same for a file, whose blocks overwrites move meanwhile.
void flushFile(Session& session, uint32_t volume);

// Passes the volume's trimmed blocks on to the reclaimer, unwritten.
void discardTrimmed(Session& session, uint32_t volume);

}  // namespace pmkv
