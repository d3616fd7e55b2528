// What differs between the back ends, each case in a process of its own. CI runs all
// the other tests on the portable back end, with and without Windows' rules.
import { readdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { coded, newPath, openStore } from '../store/support.js'
import { inProject, runNode } from '../support/run.js'
import { scratchFolder } from '../support/scratch.js'
import { seededRandom } from '../support/seed.js'
import { programArguments, SUCCESS } from '../surroundings/support.js'

const TESTING_ADDON = inProject('build/Release/pmkv_testing.node')
const BINDING = JSON.stringify(new URL('../../dist/native/binding.js', import.meta.url))
const LINUX = { PMKV_BACKEND: '', PMKV_TEST_RULES: '' }
const SETTINGS = {
  linux: LINUX,
  portable: { ...LINUX, PMKV_BACKEND: 'portable' },
  windows: { ...LINUX, PMKV_TEST_RULES: 'windows', PMKV_ADDON: TESTING_ADDON },
}

/** Runs a module that has `native`, beside what `programArguments` gives it. */
function runWith(settings, path, body) {
  const program = programArguments(path, `const { native } = await import(${BINDING}); ${body}`)
  return runNode(program, { env: { ...process.env, ...settings } })
}

test('a store that one back end left in a crash is recovered by the next', async () => {
  const path = newPath()
  const turns = ['linux', 'windows', 'portable', 'windows', 'linux', 'portable', 'linux']
  for (const [turn, name] of turns.entries()) {
    const body = `
      assert.equal(native.backEnd(), '${name === 'linux' ? 'linux' : 'portable'}')
      const db = open(path, { durability: 'process', memtableSize: 2 ** 17 })
      assert.equal([...db.range()].filter(([key, value]) => value === 'x'.repeat(key)).length, ${turn * 100})
      for (let key = ${turn * 100}; key < ${turn * 100 + 100}; key++) {
        db.putSync(key, 'x'.repeat(key))
        if (key % 100 === 50) await db.compact()
      }
      process.kill(process.pid, 'SIGKILL')`
    expect(await runWith(SETTINGS[name], path, body)).toMatchObject({ status: null, stderr: '' })
  }
})

test('processes of the two back ends can share a store on Linux', async () => {
  const path = newPath()
  const body = `
    const db = open(path, { durability: 'process' })
    await db.put(native.backEnd(), true)
    while (!db.get('linux') || !db.get('portable')) await new Promise(setImmediate)
    for (let step = 0; step < 500; step++) await db.update('count', (count = 0) => count + 1)
    while (db.get('count') !== 1000) await new Promise(setImmediate)
    await db.close()`
  const runs = [SETTINGS.linux, SETTINGS.portable].map((settings) => runWith(settings, path, body))
  expect(await Promise.all(runs)).toMatchObject([SUCCESS, SUCCESS])
})

test('the portable back end unmaps a file at close, and empties the views of it', async () => {
  const body = `
    fs.writeFileSync(path, 'content')
    const isMapped = () => fs.readFileSync('/proc/self/maps', 'utf8').includes(path)
    const file = native.mapFile(path)
    const bytes = Buffer.from(file.buffer, file.offset, file.sizeBytes)
    assert.deepEqual([bytes.toString(), isMapped()], ['content', true])
    file.close()
    assert.deepEqual([bytes.length, isMapped()], [0, false])

    fs.rmSync(path)
    const db = open(path)
    await db.put('key', 1)
    await db.compact()
    await db.close()
    assert.equal(isMapped(), false)`
  expect(await runWith(SETTINGS.portable, newPath(), body)).toMatchObject(SUCCESS)
})

test.each([8, 48])('mapping many tables of %i MiB causes no full collection', async (mebibytes) => {
  const body = `
    const { GCProfiler } = await import('node:v8')
    fs.writeFileSync(path, '')
    fs.truncateSync(path, ${mebibytes} * 2 ** 20 + 4096)
    const profiler = new GCProfiler()
    profiler.start()
    const files = Array.from({ length: 300 }, () => native.mapFile(path))
    const kinds = profiler.stop().statistics.map(({ gcType }) => gcType)
    assert.deepEqual(kinds.filter((kind) => kind !== 'Scavenge'), [])
    for (const file of files) file.close()`
  expect(await runWith(LINUX, newPath(), body)).toMatchObject(SUCCESS)
})

describe("under Windows' rules", () => {
  const MAPPED = `
    const name = path + '/file'
    fs.writeFileSync(name, 'content')
    const files = [native.mapFile(name), native.mapFile(name)]`

  test('a mapped file loses its name at once, and its space with its last mapping', async () => {
    const body = `${MAPPED}
      assert.equal(native.unlink(name), true)
      assert.deepEqual([native.list(path), native.status(name)], [[], undefined])
      files[0].close()
      assert.match(fs.readdirSync(path).join(), /^.pmkv-discarded-[0-9a-f]{32}$/)
      assert.equal(Buffer.from(files[1].buffer).toString(), 'content')
      files[1].close()
      native.syncDirectory(path)
      assert.deepEqual(fs.readdirSync(path), [])`
    expect(await runWith(SETTINGS.windows, scratchFolder(), body)).toMatchObject(SUCCESS)
  })

  test('what a killed process still had mapped goes at the next listing', async () => {
    const path = scratchFolder()
    await runWith(
      SETTINGS.windows,
      path,
      `${MAPPED}; native.unlink(name); process.kill(process.pid, 9)`,
    )
    expect(readdirSync(path)).toHaveLength(1)
    expect(await runWith(LINUX, path, 'native.list(path)')).toMatchObject(SUCCESS)
    expect(readdirSync(path)).toEqual([])
  })

  test('replacing a mapped file fails with an error that passes', async () => {
    const body = `${MAPPED}
      fs.writeFileSync(name + '.new', 'new')
      const replace = () => native.rename(name + '.new', name)
      assert.throws(replace, { code: 'PMKV_IO', isPassing: true, message: /has it open/ })
      for (const file of files) file.close()
      replace()`
    expect(await runWith(SETTINGS.windows, scratchFolder(), body)).toMatchObject(SUCCESS)
  })

  test("locks answer as Linux's do, and leave the file's bytes free", async () => {
    const random = seededRandom()
    const steps = Array.from({ length: 3000 }, () => [
      random.pick([0, 1, 2]),
      random.pick(['tryLock', 'tryLock', 'unlock', 'unlock', 'isHeldByOthers', 'reopen']),
      random.pick([0, 1]),
      random.chance(0.4),
    ])
    const body = `
      const files = [0, 1, 2].map(() => native.openLockFile(path, false))
      const answers = ${JSON.stringify(steps)}.map(([who, call, index, isExclusive]) => {
        files[who].overwrite(Buffer.from([who, 0, 0, 0]))
        assert.equal(files[2 - who].readWord(0), who)
        if (call !== 'reopen') return files[who][call](index, isExclusive)
        files[who].close()
        files[who] = native.openLockFile(path, false)
      })
      console.log(answers.join())`
    const linux = await runWith(LINUX, newPath(), body)
    expect(new Set(linux.stdout.trim().split(','))).toEqual(new Set(['', 'true', 'false']))
    expect(await runWith(SETTINGS.windows, newPath(), body)).toMatchObject({
      ...SUCCESS,
      stdout: linux.stdout,
    })
  })
})

test('a runtime that forbids external ArrayBuffers is refused before any file is made', async () => {
  const folder = scratchFolder()
  const program = `
    require(process.env.PMKV_ADDON).probe.omit('external buffers')
    const { open } = require(${JSON.stringify(inProject(''))} + '/dist/commonjs/index.js')
    const refusal = { code: 'PMKV_UNSUPPORTED', message: /Electron/ }
    require('node:assert').throws(() => open(${JSON.stringify(join(folder, 'store'))}), refusal)`
  const env = { ...process.env, PMKV_ADDON: TESTING_ADDON }
  expect(await runNode(['--input-type=commonjs', '-e', program], { env })).toMatchObject(SUCCESS)
  expect(readdirSync(folder)).toEqual([])
})

test('an unknown back end is refused', async () => {
  const body = `assert.throws(() => open(path), { code: 'PMKV_INVALID_OPTION', message: /PMKV_BACKEND/ })`
  expect(await runWith({ PMKV_BACKEND: 'portible' }, newPath(), body)).toMatchObject(SUCCESS)
})

test('a checkpoint inside the store is refused under any name of the store', async () => {
  const db = openStore()
  const otherName = newPath()
  symlinkSync(db.path, otherName)
  const refusal = coded('PMKV_INVALID_OPTION', 'inside the store')
  await expect(db.checkpoint(join(otherName, 'new', 'copy'))).rejects.toEqual(refusal)
})
