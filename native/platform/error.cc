#include "platform/error.h"

#include <cerrno>
#include <system_error>

namespace pmkv {

Error Error::fromErrno(int systemError, const char* action, const std::string& path) {
  const std::string cause = std::string("Cannot ") + action + " " + path + ": " +
                            std::generic_category().message(systemError) + ". ";
  switch (systemError) {
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return {ErrorCode::kNoSpace, cause + "Free some space and try again.", systemError};
    case EROFS:
      return {ErrorCode::kReadOnly, cause + "Open it with readOnly: true.", systemError};
    case EACCES:
    case EPERM:
      return {ErrorCode::kIo, cause + "Check its owner and permissions.", systemError};
    case EMFILE:
    case ENFILE:
      return {ErrorCode::kIo, cause + "Raise the limit on open files.", systemError};
    case EIO:
      return {ErrorCode::kIo, cause + "Check the device.", systemError};
    default:
      return {ErrorCode::kIo, cause + "Check the path and its file system.", systemError};
  }
}

Error Error::failedSync(int systemError, const std::string& path) {
  return {ErrorCode::kIo,
          "Cannot sync " + path + ": " + std::generic_category().message(systemError) +
              ". Check the device, then reopen the store.",
          systemError};
}

Error Error::corrupt(const std::string& path, const std::string& cause) {
  return {ErrorCode::kCorrupt,
          path + " is damaged: " + cause +
              ". Restore a backup, or salvage the store with \"pmkv repair\"."};
}

Error Error::newerFormat(const std::string& path, uint32_t found, uint32_t supported) {
  return {ErrorCode::kVersion, path + " has format version " + std::to_string(found) +
                                   ", and this pmkv reads up to " + std::to_string(supported) +
                                   ". Upgrade pmkv."};
}

const char* Error::codeName() const {
  switch (code_) {
    case ErrorCode::kClosed:
      return "PMKV_CLOSED";
    case ErrorCode::kCorrupt:
      return "PMKV_CORRUPT";
    case ErrorCode::kInvalidOption:
      return "PMKV_INVALID_OPTION";
    case ErrorCode::kIo:
      return "PMKV_IO";
    case ErrorCode::kNoSpace:
      return "PMKV_NO_SPACE";
    case ErrorCode::kNotAStore:
      return "PMKV_NOT_A_STORE";
    case ErrorCode::kPoolMissing:
      return "PMKV_POOL_MISSING";
    case ErrorCode::kReadOnly:
      return "PMKV_READ_ONLY";
    case ErrorCode::kTooLarge:
      return "PMKV_TOO_LARGE";
    case ErrorCode::kUnsupported:
      return "PMKV_UNSUPPORTED";
    case ErrorCode::kVersion:
      return "PMKV_VERSION";
  }
  return "PMKV_IO";
}

}  // namespace pmkv
