#pragma once

#include <mutex>

#include "platform/probe.h"
#include "points.h"

namespace pmkv::testing {

// The one probe of a process, shared by all its threads. `mutex` guards every member.
struct TestProbe final : Probe {
  void reached(const char* point) override;

  std::mutex mutex;
  Points points;
};

}  // namespace pmkv::testing
