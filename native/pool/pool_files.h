#pragma once

#include <vector>

#include "platform/error.h"
#include "platform/file.h"
#include "pool/pool_format.h"
#include "pool/pool_options.h"

namespace pmkv {

// The files of one pool, open and checked against each other.
struct PoolFiles {
  // Finds the pool, or creates it. The caller keeps other openers out meanwhile, and `isOnlyUser`
  // says that no one has it open, so that a pool that holds nothing of value may be made anew.
  static PoolFiles open(const PoolOptions& options, bool isOnlyUser);

  static Error missing(const std::string& path);

  PoolHeader header;
  std::vector<File> files;
};

}  // namespace pmkv
