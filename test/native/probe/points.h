#pragma once

#include <csignal>
#include <cstdint>
#include <map>
#include <string>

namespace pmkv::testing {

// Counts arrivals at the named points of the protocols, and stops or kills the process at one.
class Points {
 public:
  // Raises `signal` at the `arrival`th arrival from now, the first being 1.
  void setTrap(const std::string& point, uint64_t arrival, int signal) {
    trap_ = {point, arrival, signal};
  }

  // The signal to raise, or 0.
  int arrive(const char* point) {
    ++arrivals_[point];
    const bool isSprung = trap_.remaining != 0 && trap_.point == point && --trap_.remaining == 0;
    return isSprung ? trap_.signal : 0;
  }

  const std::map<std::string, uint64_t>& arrivals() const { return arrivals_; }

 private:
  struct Trap {
    std::string point;
    uint64_t remaining = 0;
    int signal = SIGKILL;
  };

  Trap trap_;
  std::map<std::string, uint64_t> arrivals_;
};

}  // namespace pmkv::testing
