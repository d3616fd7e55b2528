#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>

namespace pmkv::bench {

// The `name=value` arguments. Asking for one that is absent throws.
class Settings {
 public:
  Settings(int count, char** arguments);

  const std::string& text(const std::string& name) const;
  uint64_t count(const std::string& name) const { return std::stoull(text(name)); }
  double number(const std::string& name) const { return std::stod(text(name)); }

 private:
  std::map<std::string, std::string> values_;
};

using Operation = std::function<void()>;
// Sets one thread up, and hands its operation to `repeat`.
using Worker = std::function<void(uint32_t thread, const std::function<void(Operation)>& repeat)>;

// Runs `threads` workers, a processor to each, for `seconds` after a warm-up of a third of that.
double operationsPerSecond(const Settings& settings, const Worker& worker);

// Operations a second.
double fxmark(const Settings& settings);
// Nanoseconds to lock and unlock one segment.
double lockLatency(const Settings& settings);
// Bytes, once every segment of `fileBytes` has been locked.
double lockMemory(const Settings& settings);

}  // namespace pmkv::bench
