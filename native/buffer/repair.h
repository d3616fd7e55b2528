#pragma once

#include "buffer/buffer.h"

// A process can die holding a lock, a queue ticket or a log reservation. Nothing tries to undo
// those one by one. Whoever has waited long and finds a dead session busy asks for a repair. The
// living then abandon their operations at the next wait, and one of them rebuilds all the volatile
// state from the pool, with the code that recovers from a crash. The request stands until a repair
// has finished, so a repairer may die too.

namespace pmkv {

// For the only user of a pool.
void recover(Buffer& buffer);

// Returns once no repair is due. The calling thread must not be inside an operation.
void repairIfWanted(Buffer& buffer);

// After failed syncs, writes the whole pool again so that what is read from it is also durable.
void heal(Buffer& buffer, uint32_t failureCount);

}  // namespace pmkv
