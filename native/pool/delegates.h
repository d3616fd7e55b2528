#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <vector>

#include "platform/topology.h"
#include "pool/copy_request.h"

namespace pmkv {

// The delegation threads of one NUMA node, which serve every pool of the process. Each has a ring
// of its own, starts with its first request, and may run only on the node's processors.
class Delegates {
 public:
  // OdinFS found that Optane's write bandwidth stops rising here.
  static constexpr size_t kMaxThreads = 12;

  // They last as long as the process. With no node, they run anywhere.
  static Delegates& of(std::optional<int> node, const Processors& processors);

  // False if the rings are full or no thread can be started. `choice` spreads the load.
  bool tryPost(const CopyRequest& request, size_t choice);
  // Carries out one waiting request on the calling thread. False if there is none.
  bool tryHelp();

  bool isCallerLocal() const;
  size_t startedThreads() const;

 private:
  class Delegate;

  Delegates(std::optional<int> node, Processors processors);

  const std::optional<int> node_;
  const Processors processors_;
  std::vector<std::unique_ptr<Delegate>> delegates_;
};

}  // namespace pmkv
