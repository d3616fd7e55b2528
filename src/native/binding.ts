import { createRequire } from 'node:module'
import { PmkvError } from '../errors.ts'
import type { Binding } from './types.ts'

interface Addon extends Binding {
  setErrorClass(errorClass: typeof PmkvError): void
}

function loadAddon(): Binding {
  const require = createRequire(import.meta.url)
  const addon: Addon = require(process.env.PMKV_ADDON ?? '../../build/Release/pmkv.node')
  addon.setErrorClass(PmkvError)
  return addon
}

export const native: Binding = loadAddon()
