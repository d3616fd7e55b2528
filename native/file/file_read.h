#pragma once

#include <span>

#include "file/file_volume.h"

namespace pmkv {

// What lies past the file's end reads as zeros.
void readOrdinary(const File& file, uint64_t offset, std::span<uint8_t> target);

// Takes each block from the pool if it is there, dirty or clean, and the rest from the ordinary
// file. The caller holds the range, which lies within the size.
void readMerged(const FileVolume& volume, uint64_t offset, std::span<uint8_t> target);

}  // namespace pmkv
