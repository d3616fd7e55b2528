#include <algorithm>
#include <cstring>

#include "binding/call.h"
#include "binding/exports.h"
#include "platform/crc32c.h"
#include "platform/mapping.h"
#include "platform/system.h"

namespace pmkv::binding {

#if defined(PMKV_TESTING)
// From test/native/probe.
void exportProbe(Napi::Object exports);
#endif

namespace {

void sumPages(const Napi::CallbackInfo& info) {
  const auto bytes = slice(toBytes(info[0]), toCount(info[1]), toCount(info[2]));
  const size_t pageBytes = std::max<size_t>(toCount(info[3]), 1);
  const auto sums = toBytes(info[4]);
  size_t sumAt = toCount(info[5]);
  for (size_t at = 0; at < bytes.size(); at += pageBytes, sumAt += sizeof(uint32_t)) {
    const uint32_t sum = crc32c(&bytes[at], std::min(pageBytes, bytes.size() - at));
    std::memcpy(slice(sums, sumAt, sumAt + sizeof(sum)).data(), &sum, sizeof(sum));
  }
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new Instance());
  defineMethod(exports, "setErrorClass", [](const Napi::CallbackInfo& info) {
    info.Env().GetInstanceData<Instance>()->errorClass =
        Napi::Persistent(info[0].As<Napi::Function>());
  });
  defineMethod(exports, "crc32c", [](const Napi::CallbackInfo& info) {
    const auto bytes = slice(toBytes(info[0]), toCount(info[1]), toCount(info[2]));
    const uint32_t seed = info[3].IsUndefined() ? 0 : info[3].As<Napi::Number>().Uint32Value();
    return crc32c(bytes.data(), bytes.size(), seed);
  });
  defineMethod(exports, "sumPages", sumPages);
  defineMethod(exports, "returnPages", [](const Napi::CallbackInfo& info) {
    const auto bytes = toBytes(info[0]);
    returnPages(bytes.data(), bytes.size());
  });
  defineMethod(exports, "preferHugePages", [](const Napi::CallbackInfo& info) {
    const auto bytes = toBytes(info[0]);
    preferHugePages(bytes.data(), bytes.size());
  });
  defineMethod(exports, "monotonicMs",
               [](const Napi::CallbackInfo&) { return static_cast<double>(monotonicNs()) / 1e6; });
  exportCompression(exports);
  exportFiles(exports);
  exportMachine(exports);
  exportMappedFiles(exports);
  exportPageChecker(exports);
  exportPageFetcher(exports);
  exportPools(exports);
#if defined(PMKV_TESTING)
  exportProbe(exports);
#endif
  return exports;
}

}  // namespace

NODE_API_MODULE(pmkv, initialize)

}  // namespace pmkv::binding
