// V8 subtracts a buffer's length when the buffer goes, and from Node 24 on a count below zero is
// fatal. So the discount has to be undone first. An ending thread detaches its external buffers
// before any cleanup hook runs, but latest first. Hence the sentinel: a later buffer, whose
// finalizer undoes the discount.
#include "binding/uncounted_buffer.h"

#include <cstdint>
#include <string_view>
#include <utility>

#include "binding/call.h"

namespace pmkv::binding {
namespace {

// Node does not promise that order. Raise this once the tests of threads pass on a later line.
constexpr uint32_t kLatestKnownNode = 26;

// Returns the new count.
int64_t adjustCount(napi_env env, int64_t changeBytes) {
  int64_t countBytes = 0;
  napi_adjust_external_memory(env, changeBytes, &countBytes);
  return countBytes;
}

}  // namespace

class UncountedBuffer::Discount {
 public:
  Discount(napi_env env, int64_t bytes) : env_(env), bytes_(bytes) { adjustCount(env, -bytes); }
  Discount(const Discount&) = delete;
  ~Discount() { undo(); }

  void undo() {
    if (bytes_ != 0) adjustCount(env_, std::exchange(bytes_, 0));
  }

 private:
  napi_env env_;
  int64_t bytes_;
};

bool UncountedBuffer::isHonoured(Napi::Env env) {
  const napi_node_version* version = Napi::VersionManagement::GetNodeVersion(env);
  return std::string_view(version->release) == "node" && version->major <= kLatestKnownNode;
}

UncountedBuffer::UncountedBuffer(Napi::Env env, void* data, size_t sizeBytes,
                                 std::shared_ptr<const void> owner) {
  const int64_t beforeBytes = adjustCount(env, 0);
  buffer_ = Napi::Persistent(viewOf(env, data, sizeBytes, std::move(owner)));
  const int64_t afterBytes = adjustCount(env, 0);
  const auto lengthBytes = static_cast<int64_t>(sizeBytes);
  // A collection may have freed other buffers meanwhile, so the difference can be less.
  const bool isCounted = afterBytes > beforeBytes && afterBytes >= lengthBytes;
  if (!isCounted || !isHonoured(env)) return;
  const auto discount = std::make_shared<Discount>(env, lengthBytes);
  discount_ = discount;
  sentinel_ = Napi::Persistent(viewOf(env, discount.get(), 1, discount));
}

UncountedBuffer::~UncountedBuffer() {
  if (const auto discount = discount_.lock()) discount->undo();
}

}  // namespace pmkv::binding
