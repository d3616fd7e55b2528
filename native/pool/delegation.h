#pragma once

#include <atomic>
#include <deque>
#include <mutex>
#include <span>

#include "platform/persist.h"
#include "pool/delegates.h"
#include "pool/pool_options.h"

namespace pmkv {

// Where the files of one opening of a pool are, and which of its accesses go to delegates.
class Delegation {
 public:
  struct Placement {
    std::optional<int> node;
    Delegates* delegates = nullptr;
    mutable std::atomic<uint64_t> delegatedBytes = 0;
  };

  // Throws if the options name a node that the machine lacks.
  static void check(const DelegationOptions& options);

  // The files must outlive it.
  Delegation(DelegationOptions options, std::span<const File> files, bool isPersistentMemory);

  bool isForced() const { return options_.mode == DelegationMode::kAlways; }
  // Whether to delegate a read or write of this size. It pays for remote persistent memory, which
  // OdinFS measured at half the bandwidth or less. `npm run bench:papers` shows no gain on one
  // node.
  bool takes(uint64_t accessBytes) const {
    return accessBytes >= smallestBytes_ && (isForced() || hasRemoteFile());
  }

  // One for each file.
  const std::deque<Placement>& placements() const;
  size_t startedThreads() const;

  void countAccess() const { accesses_.fetch_add(1); }
  uint64_t accesses() const { return accesses_.load(); }

 private:
  bool hasRemoteFile() const;

  const DelegationOptions options_;
  const std::span<const File> files_;
  const uint64_t smallestBytes_;
  // Sysfs is read at the first large access, which most openings never make.
  mutable std::once_flag isPlaced_;
  mutable std::deque<Placement> placements_;
  alignas(kCacheLineBytes) mutable std::atomic<uint64_t> accesses_ = 0;
};

}  // namespace pmkv
