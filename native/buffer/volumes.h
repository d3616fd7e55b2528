#pragma once

#include <optional>
#include <string>

#include "buffer/session.h"

// The pool's table of volumes. Callers hold the table's lock to change it.

namespace pmkv {

// Where a volume's ordinary files are.
struct VolumeLocation {
  VolumeKind kind;
  Id id;
  // Absolute. For a log, its folder.
  std::string path;
  FileIdentity identity;
};

// Throws if there is nothing at the path.
VolumeLocation locate(VolumeKind kind, const Id& id, const std::string& path);
VolumeKind kindOf(const Pool& pool, uint32_t volume);
VolumeLocation locationOf(const Pool& pool, uint32_t volume);
// Whether what the volume was made for is no longer at its path.
bool isOrphan(const Pool& pool, const VolumeLocation& location);

std::optional<uint32_t> findVolume(Session& session, const Id& id);
// Whether the volume is that of another folder, which this one is a copy of.
bool belongsElsewhere(Session& session, uint32_t volume, const VolumeLocation& claimant);

// All durable on return.
uint32_t createVolume(Session& session, const VolumeLocation& location, uint64_t fileBytes = 0);
void relocateVolume(Session& session, uint32_t volume, const VolumeLocation& location);
// Drops its blocks too.
void removeVolume(Session& session, uint32_t volume);

}  // namespace pmkv
