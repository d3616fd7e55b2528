#pragma once

#include "buffer/volumes.h"

namespace pmkv {

struct LogOrigin {
  uint64_t start = 0;
  // Ends the log at damage, erasing the rest, where that would be an error. For a copy.
  bool salvages = false;
};

// Finds the log's end by its commit marks, from `start` on, and seals it there. The caller is the
// log's only user. Idempotent: a crash part of the way leaves a log that recovers to the same end.
void recoverLog(Session& session, uint32_t volume, const VolumeLocation& location,
                LogOrigin origin);

// After a repair, seals the log where it was committed, unless someone else already has.
void sealIfRepaired(Session& session, uint32_t volume, const VolumeLocation& location);

}  // namespace pmkv
