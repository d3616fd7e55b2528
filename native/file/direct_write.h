#pragma once

#include "file/file_volume.h"

// A write too large for the pool goes straight to the ordinary file, with the whole file locked.
// The bytes that it replaces go to an undo file first, and the file's mark says meanwhile that it
// may need undoing. Undo, not redo: an append then writes its bytes once, and a write that finds
// the disk full can still be taken back.

namespace pmkv {

// Takes back a direct write that did not finish, if there is one. No one else may use the file.
void undoDirectWrite(const FileVolume& volume);

}  // namespace pmkv
