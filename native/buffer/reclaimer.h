#pragma once

#include "buffer/session.h"

// The reclaim stage: clean blocks go back to the free queue, but only as it runs low. Until then
// they are a cache, which readers and writers use in place of the files.

namespace pmkv {

// Whether free blocks are running low and something can be done about it.
bool isReclaimDue(const Buffer& buffer);

// Returns the number of blocks freed.
size_t reclaimBatch(Session& session);

// Adds one step to a pool that is under its capacity. False if it is not, or the disk is full.
bool growPool(Session& session);

// Frees every block of the volume from one block number up to the other, whatever it holds,
// durably. `erases` also zeroes them first.
void releaseBlocks(Session& session, uint32_t volume, uint64_t firstNumber, bool erases,
                   uint64_t endNumber = UINT64_MAX);

}  // namespace pmkv
