#include "binding/call.h"
#include "test_probe.h"

namespace pmkv::binding {
namespace {

using Info = const Napi::CallbackInfo&;
using testing::TestProbe;

TestProbe& installedProbe() {
  // Never freed: background threads may pass it while the process exits.
  static auto* const installed = static_cast<TestProbe*>(probe = new TestProbe());
  return *installed;
}

template <typename Body>
void defineLocked(Napi::Object object, const char* name, Body body) {
  defineMethod(object, name, [&state = installedProbe(), body](Info info) {
    const std::lock_guard lock(state.mutex);
    return body(state, info);
  });
}

std::string toText(const Napi::Value& value) { return value.As<Napi::String>(); }

void exportPoints(Napi::Object object) {
  defineLocked(object, "killAt", [](TestProbe& state, Info info) {
    state.points.setTrap(toText(info[0]), toCount(info[1]), SIGKILL);
  });
  defineLocked(object, "stopAt", [](TestProbe& state, Info info) {
    state.points.setTrap(toText(info[0]), toCount(info[1]), SIGSTOP);
  });
  defineLocked(object, "arrivals", [](TestProbe& state, Info info) {
    auto counts = Napi::Object::New(info.Env());
    for (const auto& [point, count] : state.points.arrivals()) {
      counts.Set(point, static_cast<double>(count));
    }
    return counts;
  });
}

}  // namespace

void exportProbe(Napi::Object exports) {
  auto object = Napi::Object::New(exports.Env());
  exportPoints(object);
  exports.Set("probe", object);
}

}  // namespace pmkv::binding
