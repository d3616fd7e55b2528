#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <mutex>
#include <vector>

#include "buffer/session.h"

namespace pmkv {

// The flusher, the reclaimer and the syncer: three threads that serve every Buffer of the process.
// A writer wakes those of its own process, so no process depends on another's threads.
class Background {
 public:
  static Background& instance();

  void serve(Buffer& buffer);
  // Returns once no thread works on it.
  void forget(Buffer& buffer);

  void wakeFlusher() { flusher_.wake(); }
  void wakeReclaimer() { reclaimer_.wake(); }
  // For the syncer's own thread.
  void repeatSyncerBy(uint64_t atNs) { syncer_.repeatBy(atNs); }

 private:
  class Thread {
   public:
    struct Duty {
      const char* name;
      uint64_t periodNs;
      bool (*isDue)(const Buffer&);
      // Returns whether it got anywhere.
      bool (*step)(Session&);
    };

    explicit Thread(Duty duty) : duty_(duty) {}

    void serve(Buffer& buffer);
    void forget(Buffer& buffer);
    void wake();
    void repeatBy(uint64_t atNs) { dueAtNs_ = std::min(dueAtNs_, atNs); }

   private:
    void run();
    // Returns whether to go round again at once.
    bool visitAll();
    bool visit(Buffer& buffer) noexcept;

    const Duty duty_;
    std::atomic<uint32_t> isWanted_ = 0;
    uint64_t dueAtNs_ = 0;
    std::mutex mutex_;
    std::condition_variable hasLeft_;
    std::vector<Buffer*> buffers_;
    const Buffer* current_ = nullptr;
    bool isRunning_ = false;
  };

  Background();

  Thread flusher_;
  Thread reclaimer_;
  Thread syncer_;
};

}  // namespace pmkv
