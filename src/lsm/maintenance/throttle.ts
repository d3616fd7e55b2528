/** Writers look at the state of maintenance once in this much log. */
export const CHECK_INTERVAL_BYTES = 32 * 1024

/** The backlog is measured in memtables of at least this size. */
const MIN_UNIT_BYTES = 512 * 1024
/** One memtable fills while another is flushed. Only more than that slows writers. */
const FREE_UNITS = 2
const FULL_UNITS = 5
const STOP_UNITS = 6
const MIN_STOP_BYTES = 64 * 1024 * 1024
/** A rare writer sees the log move by what others wrote, and must not pay for all of it. */
const MAX_CHARGED_INTERVALS = 8

/** From 0 to 1, for this much unflushed log. */
export function backlogPressure(backlogBytes: number, memtableSizeBytes: number): number {
  const units = backlogBytes / Math.max(memtableSizeBytes, MIN_UNIT_BYTES)
  return Math.min(Math.max((units - FREE_UNITS) / (FULL_UNITS - FREE_UNITS), 0), 1)
}

/** Past this backlog a writer waits for a flush, whether or not its caller heeds delays. */
export function stopBytes(memtableSizeBytes: number): number {
  return Math.max(STOP_UNITS * memtableSizeBytes, MIN_STOP_BYTES)
}

/**
 * The delay that `writtenBytes` of log earn. It starts from nothing, with no slope, so writers settle
 * at whatever rate maintenance sustains: about 200 MB/s at a pressure of 0.25, 35 at 0.5, and 1 at 1.
 */
export function delayMs(pressure: number, writtenBytes: number): number {
  const level = Math.min(pressure, 1)
  const intervals = Math.min(writtenBytes / CHECK_INTERVAL_BYTES, MAX_CHARGED_INTERVALS)
  return (intervals * 2 * level * level) / (1.06 - level)
}
