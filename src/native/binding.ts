import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { PmkvError } from '../errors.ts'
import type { Binding } from './types.ts'

interface Addon extends Binding {
  setErrorClass(errorClass: typeof PmkvError): void
}

const SYSTEM = `${process.platform}-${process.arch}`
const REBUILD = 'Build it with "npm rebuild pmkv", which needs Python, make and a C++20 compiler.'

function unsupported(message: string, cause?: unknown): PmkvError {
  return new PmkvError('PMKV_UNSUPPORTED', message, cause === undefined ? undefined : { cause })
}

function findAddon(): string {
  if (process.platform !== 'linux') {
    throw unsupported(`pmkv runs on Linux, and this is ${SYSTEM}. Use a Linux container or WSL 2.`)
  }
  // A bundler moves this code away from the addon and from the worker thread's file.
  if (!/\/native\/binding\.[jt]s(\?|$)/.test(import.meta.url)) {
    throw unsupported('pmkv cannot run from inside a bundle. Mark it as external: --external:pmkv')
  }
  if (process.env.PMKV_ADDON) return resolve(process.env.PMKV_ADDON)
  // A local build comes first: it exists only where the packed binary would not do.
  const paths = ['build/Release', `prebuilds/${SYSTEM}`].map((folder) =>
    fileURLToPath(new URL(`../../${folder}/pmkv.node`, import.meta.url)),
  )
  const found = paths.find((path) => existsSync(path))
  if (!found) throw unsupported(`pmkv has no addon for ${SYSTEM} at ${paths[0]}. ${REBUILD}`)
  return found
}

function loadAddon(): Binding {
  const path = findAddon()
  try {
    const addon: Addon = createRequire(import.meta.url)(path)
    addon.setErrorClass(PmkvError)
    return addon
  } catch (error) {
    const [reason] = (error as Error).message.split('\n')
    throw unsupported(`The addon ${path} did not load: ${reason}. ${REBUILD}`, error)
  }
}

/** Importing pmkv always succeeds, so that a program can catch the failure at `open()`. */
function loadOrDefer(): Binding {
  try {
    return loadAddon()
  } catch (error) {
    const fail = (): never => {
      throw error
    }
    return new Proxy({} as Binding, { get: () => fail })
  }
}

export const native: Binding = loadOrDefer()
