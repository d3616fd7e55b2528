#include "buffer/backing.h"

#include "buffer/log_files.h"
#include "buffer/volumes.h"

namespace pmkv {

std::unique_ptr<Backing> openBacking(Session& session, uint32_t volume) {
  const VolumeLocation location = locationOf(session.pool(), volume);
  if (!isOrphan(session.pool(), location)) {
    return std::make_unique<LogFiles>(location.path, location.id);
  }
  if (session.buffer().membership().isVolumeInUse(volume)) {
    throw Error(ErrorCode::kIo,
                location.path + " was moved or deleted while in use. Reopen the store.", ENOENT);
  }
  // A crashed store that was moved or deleted must neither lose its writes nor hold up the pool.
  return std::make_unique<LogFiles>(LogFiles::rescued(session.pool().path(), location.id));
}

}  // namespace pmkv
