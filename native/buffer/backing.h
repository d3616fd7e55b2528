#pragma once

#include <memory>
#include <span>

#include "buffer/session.h"

namespace pmkv {

// The ordinary files behind a volume.
class Backing {
 public:
  using Piece = std::span<const uint8_t>;

  virtual ~Backing() = default;

  // Within one block. What was never written reads as zeros.
  virtual void read(uint64_t offset, std::span<uint8_t> target) = 0;
  // Whole blocks that follow each other. The caller holds the volume's file lock.
  virtual void write(uint64_t offset, std::span<const Piece> blocks) = 0;
  virtual void sync() = 0;
};

std::unique_ptr<Backing> openBacking(Session& session, uint32_t volume);

}  // namespace pmkv
