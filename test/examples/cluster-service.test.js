import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { open } from 'pmkv'
import { expect, test } from 'vitest'
import { inProject, start } from '../support/run.js'
import { scratchFolder } from '../support/scratch.js'

const CLIENTS = 8
const ROUNDS = 60

async function startService(folder) {
  const primary = start(process.execPath, [inProject('examples/cluster-service.js'), folder, '0'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const lines = createInterface({ input: primary.stdout })[Symbol.asyncIterator]()
  async function nextWorker() {
    const [, pid, url] = /^worker (\d+) listening on (\S+)$/.exec((await lines.next()).value)
    return { pid: Number(pid), url }
  }
  const workers = [await nextWorker(), await nextWorker(), await nextWorker()]
  return { primary, workers, nextWorker }
}

test('no answered write is lost when a worker is killed under load', async () => {
  const folder = scratchFolder()
  const { primary, workers, nextWorker } = await startService(folder)
  const send = (method, path, body) =>
    fetch(`${workers[0].url}${path}`, { method, body, signal: AbortSignal.timeout(10_000) })
  const stored = []
  const counts = []
  let brokenRequests = 0

  async function client(id) {
    for (let round = 0; round < ROUNDS; round++) {
      if (id === 0 && round === ROUNDS / 3) process.kill(workers[0].pid, 'SIGKILL')
      const name = `${id}-${round}`
      const answers = await Promise.allSettled([
        send('PUT', `/items/${name}`, JSON.stringify({ name })),
        send('POST', '/counters/hits').then((response) => response.json()),
      ])
      const [put, count] = answers.map(({ value }) => value)
      brokenRequests += answers.filter(({ status }) => status === 'rejected').length
      if (count !== undefined) counts.push(count)
      if (put === undefined) continue
      expect(put.status).toBe(204)
      stored.push(name)
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, (_, id) => client(id)))

  expect(workers.map(({ pid }) => pid)).not.toContain((await nextWorker()).pid)
  // Only the connections that the dead worker held may fail.
  expect(brokenRequests).toBeLessThanOrEqual(CLIENTS * 4)
  expect(new Set(counts).size).toBe(counts.length)
  expect(await (await send('GET', `/items/${stored[0]}`)).json()).toEqual({ name: stored[0] })
  expect((await send('GET', '/items/absent')).status).toBe(404)
  expect((await send('PUT', '/items/bad', '{')).status).toBe(400)

  primary.kill('SIGTERM')
  expect(await once(primary, 'exit')).toEqual([0, null])
  const db = open(folder, { readOnly: true })
  expect(stored.map((name) => db.get(['items', name])?.name)).toEqual(stored)
  expect(new Set(stored.map((name) => db.shardOf(['items', name]))).size).toBe(4)
  expect(db.get(['counters', 'hits'])).toBeGreaterThanOrEqual(Math.max(...counts))
  expect(db.get(['counters', 'hits'])).toBeLessThanOrEqual(counts.length + brokenRequests)
  await db.close()
})
