#include "test_probe.h"

namespace pmkv::testing {

void TestProbe::reached(const char* point) {
  std::unique_lock lock(mutex);
  const int signal = points.arrive(point);
  lock.unlock();
  if (signal != 0) std::raise(signal);
}

}  // namespace pmkv::testing
