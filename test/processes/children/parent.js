import { readSync, writeSync } from 'node:fs'

export const settings = JSON.parse(process.argv[2])

function retrying(call) {
  for (;;) {
    try {
      return call()
    } catch (error) {
      if (error.code !== 'EAGAIN') throw error
    }
  }
}

/** Synchronous, so that it arrives even if the child never yields. */
export function report(value) {
  const line = Buffer.from(`${JSON.stringify(value)}\n`)
  for (let done = 0; done < line.length; ) done += retrying(() => writeSync(1, line, done))
}

export function awaitSignal() {
  retrying(() => readSync(0, Buffer.alloc(1)))
}
