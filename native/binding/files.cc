#include <optional>

#include "binding/call.h"
#include "binding/exports.h"
#include "platform/directory.h"
#include "platform/file.h"

namespace pmkv::binding {
namespace {

using Info = const Napi::CallbackInfo&;

constexpr size_t kWriteOutBytes = 64 * 1024;

struct OpenFile {
  std::optional<File> file;
  uint64_t sizeBytes = 0;

  const File& get() const {
    if (!file) throw closedError("file");
    return *file;
  }
};

Napi::Object closable(Napi::Env env, const std::shared_ptr<OpenFile>& open) {
  auto object = Napi::Object::New(env);
  defineMethod(object, "close", [open](Info) { open->file.reset(); });
  return object;
}

Napi::Value createFile(Info info) {
  const auto open = std::make_shared<OpenFile>(OpenFile{File::createEmpty(toPath(info[0]))});
  auto object = closable(info.Env(), open);
  defineMethod(object, "write", [open](Info info) {
    const auto bytes = slice(toBytes(info[0]), toCount(info[1]), toCount(info[2]));
    open->get().write(open->sizeBytes, bytes.data(), bytes.size());
    if (bytes.size() >= kWriteOutBytes) open->get().startWriteOut(open->sizeBytes, bytes.size());
    open->sizeBytes += bytes.size();
  });
  defineMethod(object, "sync", [open](Info) { open->get().sync(); });
  return object;
}

Napi::Value openLockFile(Info info) {
  const std::string path = toPath(info[0]);
  auto file = toBoolean(info[1]) ? File::openIfPresent(path, File::Access::kRead)
                                 : File::openOrCreate(path);
  if (!file) throw Error::fromErrno(ENOENT, "open", path);
  const auto open = std::make_shared<OpenFile>(OpenFile{std::move(file)});
  auto object = closable(info.Env(), open);
  defineMethod(object, "tryLock", [open](Info info) {
    return open->get().tryLock(toCount(info[0]), toBoolean(info[1]));
  });
  defineMethod(object, "lock",
               [open](Info info) { open->get().lock(toCount(info[0]), toBoolean(info[1])); });
  defineMethod(object, "unlock", [open](Info info) { open->get().unlock(toCount(info[0])); });
  defineMethod(object, "isHeldByOthers",
               [open](Info info) { return open->get().isLockedByOthers(toCount(info[0])); });
  return object;
}

}  // namespace

void exportFiles(Napi::Object exports) {
  defineMethod(exports, "createFile", createFile);
  defineMethod(exports, "openLockFile", openLockFile);
  defineMethod(exports, "makeDirectory", [](Info info) { return makeDirectory(toPath(info[0])); });
  defineMethod(exports, "rename", [](Info info) { renameFile(toPath(info[0]), toPath(info[1])); });
  defineMethod(exports, "link",
               [](Info info) { return linkFile(toPath(info[0]), toPath(info[1])); });
  defineMethod(exports, "unlink", [](Info info) { return removeFile(toPath(info[0])); });
  defineMethod(exports, "syncDirectory", [](Info info) { syncDirectory(toPath(info[0])); });
  defineMethod(exports, "isInMemory", [](Info info) { return isInMemory(toPath(info[0])); });
}

}  // namespace pmkv::binding
