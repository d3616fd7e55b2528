const neverWoken = new Int32Array(new SharedArrayBuffer(4))

/** Blocks the thread. */
export function sleep(durationMs: number): void {
  Atomics.wait(neverWoken, 0, 0, durationMs)
}
