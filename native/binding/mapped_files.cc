// V8 counts every new ArrayBuffer over a file as memory, and runs a full collection for each 64 MiB
// of them. So a thread keeps its buffers, as windows, and maps one file after another into them.
// Subtracting them from V8's count instead can take it below zero, which is fatal from Node 24 on.
#include <bit>
#include <map>
#include <vector>

#include "binding/call.h"
#include "binding/exports.h"
#include "platform/directory.h"
#include "platform/window.h"

namespace pmkv::binding {
namespace {

constexpr size_t kSmallestWindowBytes = 64 * 1024;
// The most that a typed array can span in Node 20.
constexpr uint64_t kLargestWindowBytes = 1ULL << 32;
// From here on, freeing a deleted file's pages takes more than a millisecond.
constexpr size_t kSlowToFreeBytes = 4 << 20;

class Windows {
 public:
  struct Entry {
    std::shared_ptr<Window> window;
    Napi::Reference<Napi::ArrayBuffer> buffer;
  };

  Entry& take(Napi::Env env, size_t sizeBytes) {
    const size_t capacityBytes = std::bit_ceil(std::max(sizeBytes, kSmallestWindowBytes));
    auto& spare = spareByCapacity_[capacityBytes];
    if (spare.empty()) return create(env, capacityBytes);
    Entry& entry = *spare.back();
    spare.pop_back();
    return entry;
  }

  void giveBack(Entry& entry) {
    entry.window->clear();
    spareByCapacity_[entry.window->capacityBytes()].push_back(&entry);
  }

 private:
  Entry& create(Napi::Env env, size_t capacityBytes) {
    const auto window = std::make_shared<Window>(capacityBytes);
    const auto buffer = viewOf(env, window->data(), capacityBytes, window);
    entries_.push_back(std::make_unique<Entry>(Entry{window, Napi::Persistent(buffer)}));
    return *entries_.back();
  }

  std::vector<std::unique_ptr<Entry>> entries_;
  std::map<size_t, std::vector<Entry*>> spareByCapacity_;
};

class Release final : public Napi::AsyncWorker {
 public:
  Release(Napi::Env env, std::shared_ptr<void> held)
      : Napi::AsyncWorker(env, "pmkv"), held_(std::move(held)) {}

  void Execute() override { held_.reset(); }

 private:
  std::shared_ptr<void> held_;
};

Napi::Value mapFile(const std::shared_ptr<Windows>& windows, const Napi::CallbackInfo& info) {
  const auto file = File::openIfPresent(toPath(info[0]), File::Access::kRead);
  if (!file) return info.Env().Undefined();
  const uint64_t sizeBytes = file->sizeBytes();
  if (sizeBytes > kLargestWindowBytes) {
    throw Error::corrupt(file->path(), "it is larger than any file that pmkv writes");
  }
  const auto taken = std::make_shared<Windows::Entry*>(&windows->take(info.Env(), sizeBytes));
  try {
    (*taken)->window->show(*file, sizeBytes);
  } catch (const Error&) {
    windows->giveBack(**taken);
    throw;
  }
  auto object = Napi::Object::New(info.Env());
  object.Set("buffer", (*taken)->buffer.Value());
  object.Set("sizeBytes", static_cast<double>(sizeBytes));
  defineMethod(object, "close", [=, path = file->path()](const Napi::CallbackInfo& call) {
    Windows::Entry* entry = std::exchange(*taken, nullptr);
    if (entry == nullptr) return;
    auto held = sizeBytes >= kSlowToFreeBytes ? entry->window->holdFile() : nullptr;
    windows->giveBack(*entry);
    // The worker deletes itself when it is done.
    if (held && isAbsent(path)) (new Release(call.Env(), std::move(held)))->Queue();
  });
  return object;
}

}  // namespace

void exportMappedFiles(Napi::Object exports) {
  const auto windows = std::make_shared<Windows>();
  defineMethod(exports, "mapFile",
               [windows](const Napi::CallbackInfo& info) { return mapFile(windows, info); });
}

}  // namespace pmkv::binding
