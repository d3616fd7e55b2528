// V8 runs a full collection of the program's heap once new ArrayBuffers add up to 64 MiB. So a
// thread keeps its buffers, called areas, and maps one file after another into their parts. A small
// area is discounted before it can cause a collection. A large one causes one anyway, so those are
// kept few.
#if defined(__linux__)

#include <algorithm>
#include <bit>
#include <list>
#include <map>
#include <vector>

#include "binding/call.h"
#include "binding/file_view.h"
#include "binding/uncounted_buffer.h"
#include "platform/directory.h"
#include "platform/mapping.h"
#include "platform/window.h"
#include "pool/pool_format.h"

namespace pmkv::binding {
namespace {

constexpr size_t kSmallestWindowBytes = 64 * 1024;
constexpr size_t kAreaGrowth = 8;
// A small area grows to the first size, and has up to the second if its one file needs that.
constexpr size_t kGrownSmallAreaBytes = 32 << 20;
constexpr size_t kLargestSmallAreaBytes = 56 << 20;
// At half of its heap limit, V8 stops the thread for the whole collection.
constexpr size_t kGrownLargeAreaBytes = 1 << 30;
// Under "ulimit -v", an area takes no more than this share of what is left, unless its file must.
constexpr uint64_t kAreasPerSpareAddressSpace = 32;
// From here on, freeing a deleted file's pages takes more than a millisecond.
constexpr size_t kSlowToFreeBytes = 4 << 20;

class WindowStock {
 public:
  struct Area {
    std::shared_ptr<AddressRange> range;
    std::unique_ptr<UncountedBuffer> buffer;
    size_t usedBytes = 0;
  };

  struct Entry {
    const Area* area;
    size_t offset;
    Window window;
  };

  Entry take(Napi::Env env, size_t sizeBytes) {
    // Four sizes to each doubling: few enough to be used again.
    const size_t stepBytes = std::max(std::bit_floor(sizeBytes) / 4, kSmallestWindowBytes);
    const size_t capacityBytes = roundUp(std::max<size_t>(sizeBytes, 1), stepBytes);
    // Areas are never given back, so a limited address space makes any larger window worth using.
    const bool isLimited = addressSpaceLimitBytes() != UINT64_MAX;
    const auto spare = isLimited ? spareByCapacity_.lower_bound(capacityBytes)
                                 : spareByCapacity_.find(capacityBytes);
    if (spare == spareByCapacity_.end()) return cut(env, capacityBytes);
    const Entry entry = spare->second.back();
    spare->second.pop_back();
    if (spare->second.empty()) spareByCapacity_.erase(spare);
    return entry;
  }

  void giveBack(const Entry& entry) {
    entry.window.clear();
    spareByCapacity_[entry.window.capacityBytes()].push_back(entry);
  }

 private:
  Entry cut(Napi::Env env, size_t capacityBytes) {
    const auto offsetIn = [&](const Area& area) {
      return roundUp(area.usedBytes, capacityBytes < kHugePageBytes ? 1 : kHugePageBytes);
    };
    const auto roomy = std::ranges::find_if(areas_, [&](const Area& area) {
      return offsetIn(area) + capacityBytes <= area.range->sizeBytes();
    });
    Area& area = roomy == areas_.end() ? addArea(env, capacityBytes) : *roomy;
    const size_t offset = offsetIn(area);
    area.usedBytes = offset + capacityBytes;
    return {&area, offset, Window(area.range->data() + offset, capacityBytes)};
  }

  Area& addArea(Napi::Env env, size_t leastBytes) {
    const size_t lastBytes = areas_.empty() ? 0 : areas_.back().range->sizeBytes();
    const uint64_t affordableBytes = spareAddressSpaceBytes() / kAreasPerSpareAddressSpace /
                                     kSmallestWindowBytes * kSmallestWindowBytes;
    const bool isSmall = leastBytes <= kLargestSmallAreaBytes && UncountedBuffer::isHonoured(env);
    const size_t mostBytes = isSmall ? kGrownSmallAreaBytes : kGrownLargeAreaBytes;
    const size_t grownBytes =
        std::min<uint64_t>({kAreaGrowth * lastBytes, mostBytes, affordableBytes});
    const auto range = std::make_shared<AddressRange>(std::max(leastBytes, grownBytes));
    auto buffer = std::make_unique<UncountedBuffer>(env, range->data(), range->sizeBytes(), range);
    return areas_.emplace_back(Area{range, std::move(buffer)});
  }

  std::list<Area> areas_;
  std::map<size_t, std::vector<Entry>> spareByCapacity_;
};

class Release final : public Napi::AsyncWorker {
 public:
  Release(Napi::Env env, std::shared_ptr<void> held)
      : Napi::AsyncWorker(env, "pmkv"), held_(std::move(held)) {}

  void Execute() override { held_.reset(); }

 private:
  std::shared_ptr<void> held_;
};

class WindowedView final : public FileView {
 public:
  WindowedView(Napi::Env env, std::shared_ptr<WindowStock> stock, const File& file,
               size_t sizeBytes)
      : stock_(std::move(stock)),
        path_(file.path()),
        sizeBytes_(sizeBytes),
        entry_(stock_->take(env, sizeBytes)) {
    try {
      entry_.window.show(file, sizeBytes);
    } catch (const Error&) {
      stock_->giveBack(entry_);
      throw;
    }
  }

  Napi::ArrayBuffer buffer() const override { return entry_.area->buffer->value(); }
  size_t offset() const override { return entry_.offset; }
  void stopReadAhead() const override { entry_.window.stopReadAhead(); }
  void startReading(size_t start, size_t end) const override {
    entry_.window.startReading(start, end);
  }

  void close(Napi::Env env) override {
    auto held = sizeBytes_ >= kSlowToFreeBytes ? entry_.window.holdFile() : nullptr;
    stock_->giveBack(entry_);
    // The worker deletes itself when it is done.
    if (held && isAbsent(path_)) (new Release(env, std::move(held)))->Queue();
  }

 private:
  std::shared_ptr<WindowStock> stock_;
  // The path only decides which thread lets go. The place would keep its folder pinned.
  std::string path_;
  size_t sizeBytes_;
  WindowStock::Entry entry_;
};

}  // namespace

FileViewer windowedViewer() {
  return [stock = std::make_shared<WindowStock>()](Napi::Env env, const File& file, size_t bytes) {
    return std::make_unique<WindowedView>(env, stock, file, bytes);
  };
}

}  // namespace pmkv::binding

#endif
