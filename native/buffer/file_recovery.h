#pragma once

#include "buffer/buffer.h"

namespace pmkv {

// Decides which writes to shared files count, and leaves one record for each of their blocks. It
// reads the pool alone. No one else may be inside an operation, and a barrier must follow.
void recoverFileVolumes(Buffer& buffer);

}  // namespace pmkv
