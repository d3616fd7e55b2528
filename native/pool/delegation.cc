#include "pool/delegation.h"

#include <algorithm>
#include <set>

#include "platform/error.h"
#include "pool/pool_format.h"

namespace pmkv {
namespace {

// Optane's unit of access, below which OdinFS never delegates.
constexpr uint64_t kForcedFromBytes = 256;

uint64_t smallestBytesFor(DelegationMode mode, bool isPersistentMemory) {
  if (mode == DelegationMode::kAlways) return kForcedFromBytes;
  return mode == DelegationMode::kAuto && isPersistentMemory ? kStripeBytes + 1 : UINT64_MAX;
}

}  // namespace

void Delegation::check(const DelegationOptions& options) {
  if (options.nodes.empty()) return;
  const std::vector<int> present = Topology(options.sysfsPath).nodes();
  for (const int node : options.nodes) {
    if (std::ranges::count(present, node) != 0) continue;
    std::string list;
    for (const int other : present) list += (list.empty() ? "" : ", ") + std::to_string(other);
    throw Error(ErrorCode::kInvalidOption, "pool.nodes names NUMA node " + std::to_string(node) +
                                               ", which this machine lacks. It has: " + list + ".");
  }
}

Delegation::Delegation(DelegationOptions options, std::span<const File> files,
                       bool isPersistentMemory)
    : options_(std::move(options)),
      files_(files),
      smallestBytes_(smallestBytesFor(options_.mode, isPersistentMemory)) {}

const std::deque<Delegation::Placement>& Delegation::placements() const {
  std::call_once(isPlaced_, [&] {
    const Topology topology(options_.sysfsPath);
    // After a crash a store first opens the pool that it remembers, whatever its options describe.
    const bool isGiven = options_.nodes.size() == files_.size();
    placements_.resize(files_.size());
    for (size_t index = 0; index < files_.size(); ++index) {
      const auto node = isGiven ? options_.nodes[index] : topology.nodeOf(files_[index]);
      const Processors local = node ? topology.processorsOf(*node) : Processors();
      placements_[index].node = node;
      placements_[index].delegates = local.empty()
                                         ? &Delegates::of(std::nullopt, allowedProcessors())
                                         : &Delegates::of(node, local);
    }
  });
  return placements_;
}

bool Delegation::hasRemoteFile() const {
  return std::ranges::any_of(placements(), [](const Placement& placement) {
    return placement.node && !placement.delegates->isCallerLocal();
  });
}

size_t Delegation::startedThreads() const {
  std::set<const Delegates*> teams;
  size_t count = 0;
  for (const Placement& placement : placements()) {
    if (teams.insert(placement.delegates).second) count += placement.delegates->startedThreads();
  }
  return count;
}

}  // namespace pmkv
