#pragma once

#include <regex.h>

#include <stdexcept>
#include <string>
#include <vector>

#include "recorder.h"

namespace pmkv::testing {

// Fails some of the file calls. A call is described as its kind, a space and its path.
class Failures {
 public:
  struct Plan {
    // A POSIX extended expression. Only the calls that match it are counted, and fail.
    std::string pattern;
    // The first to fail, counting from 1.
    uint64_t nth;
    uint64_t times;
    // Zero makes no call fail.
    int systemError;
    // Whether the nth call, if it is a write, gets half done. The failures follow it.
    bool startsShort;
  };

  explicit Failures(Plan plan) : plan_(std::move(plan)) {
    if (::regcomp(&pattern_, plan_.pattern.c_str(), REG_EXTENDED | REG_NOSUB) != 0) {
      throw std::invalid_argument(plan_.pattern);
    }
  }
  Failures(const Failures&) = delete;
  ~Failures() { ::regfree(&pattern_); }

  int judge(FileCall& call) {
    const std::string description = nameOf(call.kind) + (" " + std::string(call.path));
    if (::regexec(&pattern_, description.c_str(), 0, nullptr, 0) != 0) return 0;
    if (++matched_ < plan_.nth || failed_.size() >= plan_.times) return 0;
    const bool isShort = plan_.startsShort && (matched_ == plan_.nth || plan_.systemError == 0);
    if (isShort && call.kind == FileCall::kWrite && call.sizeBytes > 1) {
      call.sizeBytes /= 2;
      return 0;
    }
    if (plan_.systemError != 0) failed_.push_back(description);
    return plan_.systemError;
  }

  uint64_t matched() const { return matched_; }
  const std::vector<std::string>& failed() const { return failed_; }

 private:
  Plan plan_;
  regex_t pattern_ = {};
  uint64_t matched_ = 0;
  std::vector<std::string> failed_;
};

}  // namespace pmkv::testing
