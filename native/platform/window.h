#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>

#include "platform/file.h"

namespace pmkv {

// A range of addresses that shows one file after another, read-only, and zeros in between.
class Window {
 public:
  explicit Window(size_t capacityBytes);
  Window(const Window&) = delete;
  ~Window();

  uint8_t* data() const { return data_; }
  size_t capacityBytes() const { return capacityBytes_; }

  void show(const File& file, size_t sizeBytes);
  void clear() noexcept;

  // Keeps the shown file in existence. Whoever lets go of a deleted file last pays for freeing its
  // pages, so this lets another thread be the one.
  std::shared_ptr<void> holdFile() const;

 private:
  uint8_t* data_;
  size_t capacityBytes_;
};

}  // namespace pmkv
