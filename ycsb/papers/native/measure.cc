// Makes one measurement on native threads and prints it: measure EXPERIMENT name=value ...
#include "measure.h"

#include <atomic>
#include <cstdio>
#include <latch>
#include <stdexcept>
#include <thread>
#include <vector>

#include "platform/system.h"
#include "platform/topology.h"

namespace pmkv::bench {

Settings::Settings(int count, char** arguments) {
  for (int index = 0; index < count; ++index) {
    const std::string argument = arguments[index];
    const size_t sign = argument.find('=');
    values_[argument.substr(0, sign)] = argument.substr(sign + 1);
  }
}

const std::string& Settings::text(const std::string& name) const {
  const auto found = values_.find(name);
  if (found == values_.end()) throw std::invalid_argument(name + "= is missing");
  return found->second;
}

double operationsPerSecond(const Settings& settings, const Worker& worker) {
  enum class Phase { kWarming, kTimed, kOver };
  const uint32_t threadCount = settings.count("threads");
  const double timedMicroseconds = settings.number("seconds") * 1e6;
  const Processors processors = allowedProcessors();
  alignas(128) std::atomic<Phase> phase = Phase::kWarming;
  alignas(128) std::atomic<uint64_t> total = 0;
  std::latch ready(threadCount + 1);

  std::vector<std::thread> threads;
  for (uint32_t thread = 0; thread < threadCount; ++thread) {
    threads.emplace_back(worker, thread, [&](const Operation& operation) {
      ready.arrive_and_wait();
      while (phase == Phase::kWarming) operation();
      uint64_t count = 0;
      for (; count == 0 || phase == Phase::kTimed; ++count) operation();
      total += count;
    });
    pinThread(threads.back(), {processors[thread % processors.size()]});
  }
  ready.arrive_and_wait();
  sleepMicroseconds(timedMicroseconds / 3);
  const uint64_t startNs = monotonicNs();
  phase = Phase::kTimed;
  sleepMicroseconds(timedMicroseconds);
  phase = Phase::kOver;
  const uint64_t elapsedNs = monotonicNs() - startNs;
  for (std::thread& thread : threads) thread.join();
  return total * 1e9 / elapsedNs;
}

}  // namespace pmkv::bench

int main(int count, char** arguments) try {
  using namespace pmkv::bench;
  const std::map<std::string, double (*)(const Settings&)> experiments = {
      {"fxmark", fxmark}, {"lock-latency", lockLatency}, {"lock-memory", lockMemory}};
  const auto experiment = experiments.find(count > 1 ? arguments[1] : "");
  if (experiment == experiments.end()) throw std::invalid_argument("no such experiment");
  std::printf("%f\n", experiment->second(Settings(count - 2, arguments + 2)));
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
