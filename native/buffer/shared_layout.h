#pragma once

#include <atomic>
#include <cstdint>

#include "buffer/ticket_queue.h"
#include "lock/mutex.h"
#include "platform/system.h"
#include "pool/file_mark.h"

// What the users of a pool share and a crash may lose: locks, queues, maps and positions. It lives
// in a file beside the pool, starts as zeros, and can always be rebuilt from the pool.

namespace pmkv {

inline constexpr char kSharedStateMagic[8] = {'P', 'M', 'K', 'V', 'L', 'O', 'C', 'K'};
inline constexpr uint32_t kMaxSessions = 2048;
inline constexpr uint32_t kDirtyQueues = 4;
inline constexpr uint32_t kBoardWords = 32;
inline constexpr uint32_t kSpareBlocks = 4;

// One thread's presence.
struct alignas(kCacheLineBytes) SessionSlot {
  // The Buffer that it belongs to, or 0 while it is free.
  std::atomic<uint64_t> member;
  // Set while the thread may hold a lock, a ticket or a reservation.
  std::atomic<uint32_t> isBusy;
  // A repair's word to a writer that was waiting below: whether its entry stays.
  std::atomic<uint32_t> wasEntryKept;
  // A finished log entry that waits for earlier ones: entryKey(volume, start), and its end.
  std::atomic<uint64_t> waitingEntry;
  std::atomic<uint64_t> waitingEnd;
  // A file's block that it reads without the block's lock, plus one.
  std::atomic<uint32_t> pinnedBlock;
  // Free blocks that its overwrites left, plus one. They keep the next ones off the free queue, and
  // whoever runs out of blocks takes them.
  std::atomic<uint32_t> spareBlocks[kSpareBlocks];
};

enum class VolumeStatus : uint32_t {
  kFree,
  // Its end must be found by reading it.
  kUnrecovered,
  // A repair dropped the entries past `committed`, and they must be erased.
  kUnsealed,
  kReady,
  // Not a log but a shared file, which every repair recovers.
  kFile,
};

// A failed sync. It stops every handle that was open at the time.
struct Failure {
  std::atomic<uint32_t> count;
  std::atomic<int32_t> systemError;

  void record(int error) {
    systemError.store(error);
    count.fetch_add(1);
  }
};

struct alignas(kCacheLineBytes) VolumeState {
  // Every append writes this line.
  std::atomic<uint64_t> reserved;
  // A double, so that JavaScript reads it with one load.
  std::atomic<double> committedWord;
  std::atomic<uint32_t> commitWaiters;
  std::atomic<uint32_t> commitSignal;
  // Cleared by a wake-up. The woken may wait long for a processor, and need no further ones.
  std::atomic<bool> hasCommitSleepers;

  alignas(kCacheLineBytes) std::atomic<VolumeStatus> status;
  std::atomic<uint32_t> generation;
  // Nothing before this is needed.
  std::atomic<uint64_t> start;
  // How far a sync has covered: of the pool on a disk, of the files if the pool is volatile.
  std::atomic<uint64_t> persisted;
  // No block from this offset on is in the volume's files.
  std::atomic<uint64_t> flushedEnd;
  Failure failure;
  // Held to seal a log, or to settle a file.
  Mutex sealLock;
  // Held to change the volume's files or its name.
  Mutex fileLock;

  alignas(kCacheLineBytes) std::atomic<double> board[kBoardWords];

  uint64_t committed() const { return static_cast<uint64_t>(committedWord.load()); }
};

inline bool isFileVolume(const VolumeState& volume) {
  return volume.status.load() == VolumeStatus::kFile;
}

// What a file volume has beside its VolumeState. See file_marks.h.
struct alignas(kCacheLineBytes) FileState {
  // Reads, and overwrites on persistent memory, write none of this.
  std::atomic<uint64_t> sizeBytes;
  std::atomic<uint64_t> settledBytes;
  std::atomic<Undo> undo;
  std::atomic<uint32_t> segmentShift;
  // Its path is no longer valid, so a process that has it open must flush it.
  std::atomic<bool> isOutOfReach;

  // Held to change the size or the last block. Taken before any range.
  alignas(kCacheLineBytes) Mutex tailLock;
  // The first retired block, plus one.
  std::atomic<uint32_t> retired;
  // Numbers of marks.
  std::atomic<uint64_t> changedNumber;
  std::atomic<uint64_t> syncedNumber;
  std::atomic<uint64_t> settledNumber;
  // Guards the rest.
  Mutex markLock;
  uint32_t latestSlot;
  uint32_t syncingSlot;
  uint32_t syncedSlot;
  FilePoint latest;
  FilePoint durable;
};

// A retired block is a file's old version that recovery may still need. It counts as dirty.
enum class BlockStatus : uint32_t { kFree, kDirty, kFlushing, kClean, kRetired };

// `key` changes only under the block's exclusive lock, and `next` under its bucket's lock.
struct alignas(kCacheLineBytes) BlockState {
  std::atomic<uint64_t> key;
  std::atomic<BlockStatus> status;
  // The next block in the bucket or among the retired, plus one.
  std::atomic<uint32_t> next;
  // An entry in the dirty or the clean queue is only a hint: the block may have changed since.
  // These keep a block from standing in either twice.
  std::atomic<bool> isInDirtyQueue;
  std::atomic<bool> isInCleanQueue;
};

struct Bucket {
  Mutex lock;
  // The first block, plus one.
  std::atomic<uint32_t> first;
};

struct Counters {
  std::atomic<uint64_t> blocksFlushed;
  std::atomic<uint64_t> flushBatches;
  std::atomic<uint64_t> blocksReclaimed;
  std::atomic<uint64_t> blocksDiscarded;
  std::atomic<uint64_t> blocksReadBack;
  std::atomic<uint64_t> writerStalls;
  std::atomic<uint64_t> syncs;
};

struct SharedHeader {
  char magic[8];
  uint32_t version;
  Id poolId;

  // Every operation reads this line, and almost none writes it.
  alignas(kCacheLineBytes) std::atomic<uint32_t> isRepairWanted;
  std::atomic<uint32_t> isCommitWatched;
  Failure failure;
  // The failure count as of the last time that the pool was written afresh.
  std::atomic<uint32_t> failuresHealed;
  std::atomic<uint32_t> blockCount;
  std::atomic<uint64_t> repairs;
  // One past the highest index ever used.
  std::atomic<uint32_t> sessionLimit;
  std::atomic<uint32_t> volumeLimit;
  Mutex sweepGate;

  alignas(kCacheLineBytes) std::atomic<uint64_t> lastMember;
  std::atomic<uint32_t> watchSignal;
  std::atomic<uint32_t> blockLockRoot;
  Mutex volumeTableLock;
  Mutex growthLock;
  Mutex syncLock;
  // When the last sync that succeeded began, on the monotonic clock.
  std::atomic<uint64_t> syncBeganAtNs;
  // Held by a writer that keeps free blocks while it waits for more.
  Mutex gatherLock;

  alignas(kCacheLineBytes) std::atomic<uint32_t> dirtyBlocks;
  std::atomic<uint32_t> cleanBlocks;
  std::atomic<bool> isDraining;
  Counters counters;

  TicketQueue::Tickets freeQueue;
  TicketQueue::Tickets cleanQueue;
  TicketQueue::Tickets dirtyQueues[kDirtyQueues];
  SessionSlot sessions[kMaxSessions];
};

inline void raiseTo(auto& word, auto value) {
  for (auto seen = word.load(); seen < value && !word.compare_exchange_weak(seen, value);) {
  }
}

}  // namespace pmkv
