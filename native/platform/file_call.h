#pragma once

#include <cerrno>

#include "platform/probe.h"

namespace pmkv {

// Makes a system call past the probe, again if a signal interrupts it. Returns errno, or 0.
template <typename SystemCall>
int perform(FileCall& call, SystemCall systemCall) {
  if (probe != nullptr) {
    if (const int injected = probe->beforeFileCall(call)) return injected;
  }
  while (systemCall() < 0) {
    if (errno != EINTR) return errno;
  }
  if (probe != nullptr) probe->afterFileCall(call);
  return 0;
}

}  // namespace pmkv
