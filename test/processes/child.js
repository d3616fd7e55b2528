import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

/** A script from children/, given its settings as JSON. It reports in lines of JSON. */
export class Child {
  #lines
  #stderr = ''

  constructor(script, settings, env = {}) {
    const path = fileURLToPath(new URL(`children/${script}.js`, import.meta.url))
    this.process = spawn(process.execPath, [path, JSON.stringify(settings)], {
      env: { ...process.env, ...env },
    })
    this.process.stderr.on('data', (text) => {
      this.#stderr += text
    })
    this.process.stdin.on('error', () => {})
    this.#lines = createInterface(this.process.stdout)[Symbol.asyncIterator]()
    this.ended = once(this.process, 'close')
  }

  async nextReport() {
    const { value, done } = await this.#lines.next()
    if (!done) return JSON.parse(value)
    throw this.#failure(await this.ended)
  }

  /** Lets it past `awaitSignal`. */
  signal() {
    this.process.stdin.write('\n')
  }

  /** Fails if it had already ended by itself. */
  async kill() {
    this.process.kill('SIGKILL')
    const ending = await this.ended
    if (ending[1] !== 'SIGKILL') throw this.#failure(ending)
  }

  async succeed() {
    const ending = await this.ended
    if (ending[0] !== 0) throw this.#failure(ending)
  }

  /** For cleaning up: whatever its state. */
  async dispose() {
    this.process.kill('SIGKILL')
    await this.ended
  }

  #failure([code, signal]) {
    return new Error(`The child ended with ${signal ?? code}: ${this.#stderr}`)
  }
}
