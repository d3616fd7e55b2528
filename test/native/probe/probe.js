// Import this before 'pmkv': it makes the package, its workers and its children use the test build.
// Free of vitest, so that child processes can import it.
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

process.env.PMKV_ADDON = fileURLToPath(
  new URL('../../../build/Release/pmkv_testing.node', import.meta.url),
)

/**
 * Controls the fault seam of this whole process.
 *
 * - `killAt(point, n)`, `stopAt(point, n)`: SIGKILL or SIGSTOP at the nth arrival from now (from 1).
 * - `arrivals()`: how often each named point was reached.
 */
export const { probe } = createRequire(import.meta.url)(process.env.PMKV_ADDON)
