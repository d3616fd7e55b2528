import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'
import { expect, test } from 'vitest'
import { inProject, runNode } from '../support/run.js'
import { createApp } from './app.js'

// A compaction runs in the store's worker thread.
const PROGRAM = `
  import { open } from 'pmkv'
  async function main() {
    const db = open('data')
    await db.put('key', 'value')
    await db.compact()
    console.log(db.get('key'), db.stats().levels.some(({ tables }) => tables > 0))
    await db.close()
  }
  main().catch((error) => console.log(error.code, error.message))`

async function bundleAndRun(format, external) {
  const cwd = createApp({ 'app.js': PROGRAM })
  const outfile = join(cwd, 'out', format === 'esm' ? 'app.mjs' : 'app.cjs')
  const entryPoints = [join(cwd, 'app.js')]
  await build({
    entryPoints,
    bundle: true,
    platform: 'node',
    format,
    external,
    outfile,
    logLevel: 'silent',
  })
  return (await runNode([outfile], { cwd })).stdout
}

test('import and require give the same objects, for every entry point', async () => {
  const cwd = createApp({
    'both.cjs': `
      const names = { pmkv: 'open', 'pmkv/file': 'openPool', 'pmkv/level': 'PmkvLevel', 'pmkv/keyv': 'KeyvPmkv' }
      Promise.all(Object.entries(names).map(([entry, name]) => [entry, name, require(entry)[name]]).map(
        async ([entry, name, required]) => required === (await import(entry))[name] && typeof required,
      )).then((kinds) => console.log(kinds.join()))`,
  })
  expect((await runNode(['both.cjs'], { cwd })).stdout).toBe(
    'function,function,function,function\n',
  )
})

test('the types serve ES modules and CommonJS', async () => {
  const source = `
    import { open, type Store } from 'pmkv'
    import { openPool } from 'pmkv/file'
    import { KeyvPmkv } from 'pmkv/keyv'
    import { PmkvLevel } from 'pmkv/level'
    import { Keyv, type KeyvStoreAdapter } from 'keyv'
    const db: Store<{ name: string }> = open('data')
    export const name: string | undefined = db.get(['user', 1])?.name
    // @ts-expect-error
    db.putSync('key', 1)
    export const size: number = openPool({ path: 'pool' }).open('file').size
    new PmkvLevel<string, number>('level', { valueEncoding: 'json' }).put('a', 1, { sync: true })
    new Keyv(new KeyvPmkv('keyv') satisfies KeyvStoreAdapter)`
  const cwd = createApp({ 'app.mts': source, 'app.cts': source })
  const flags = '--noEmit --strict --skipLibCheck --module node16 app.mts app.cts'.split(' ')
  const { status, stdout } = await runNode(
    [inProject('node_modules/typescript/bin/tsc'), ...flags],
    { cwd },
  )
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' })
})

test.each(['esm', 'cjs'])('an esbuild bundle in %s runs with pmkv external', async (format) => {
  expect(await bundleAndRun(format, ['pmkv'])).toBe('value true\n')
})

test('a bundle that swallowed pmkv says what to do', async () => {
  expect(await bundleAndRun('cjs', ['*.node'])).toMatch(/^PMKV_UNSUPPORTED .*--external:pmkv/)
})

test.each([
  [
    'another system',
    "Object.defineProperty(process, 'platform', { value: 'sunos' })",
    /runs on Linux/,
  ],
  [
    'an addon that does not load',
    "process.env.PMKV_ADDON = 'absent.node'",
    /absent\.node.*npm rebuild/,
  ],
])('on %s the import succeeds, and open() throws PMKV_UNSUPPORTED', async (_, setup, message) => {
  const cwd = createApp({ 'app.mjs': PROGRAM, 'setup.cjs': setup })
  const { stdout } = await runNode(['--require', './setup.cjs', 'app.mjs'], { cwd })
  expect(stdout).toMatch(/^PMKV_UNSUPPORTED /)
  expect(stdout).toMatch(message)
  expect(existsSync(join(cwd, 'data'))).toBe(false)
})
