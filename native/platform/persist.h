#pragma once

#include <cstddef>

namespace pmkv {

inline constexpr size_t kCacheLineBytes = 64;

// False on a processor without a tested path. Pools there are synced as ordinary files.
bool canWriteBack();

// Starts writing the range's cache lines to the medium. They have arrived after this thread's next
// fence.
void writeBack(const void* address, size_t sizeBytes);

// A copy and its write-back in one, through non-temporal stores where the target allows them.
void copyAndWriteBack(void* target, const void* source, size_t sizeBytes);

// Orders this thread's earlier write-backs and non-temporal stores before its later stores.
void fence();

}  // namespace pmkv
