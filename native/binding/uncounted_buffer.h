#pragma once

#include <napi.h>

#include <memory>

namespace pmkv::binding {

// A view of addresses that take no memory, which V8 is kept from counting as if they did. Where it
// adds that count to the heap's limit, a large store would otherwise cause endless full
// collections.
class UncountedBuffer {
 public:
  UncountedBuffer(Napi::Env env, void* data, size_t sizeBytes, std::shared_ptr<const void> owner);
  UncountedBuffer(const UncountedBuffer&) = delete;
  ~UncountedBuffer();

  // False on a runtime where the buffer has to stay counted.
  static bool isHonoured(Napi::Env env);

  Napi::ArrayBuffer value() const { return buffer_.Value(); }

 private:
  class Discount;

  Napi::Reference<Napi::ArrayBuffer> buffer_;
  Napi::Reference<Napi::ArrayBuffer> sentinel_;
  std::weak_ptr<Discount> discount_;
};

}  // namespace pmkv::binding
