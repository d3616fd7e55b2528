import * as fs from 'node:fs'
import { join } from 'node:path'
import { PAGE_BYTES } from './pages.js'

/**
 * The real folder that images are put into. A pool knows the files and folders that it serves by
 * inode, as a power cut leaves them, so those of a recording are kept aside and used again.
 */
export class Stage {
  #wings
  #fixedFolders
  #kept = new Set()

  constructor(scratch, fixedFolders) {
    this.root = join(scratch, 'root')
    this.#wings = join(scratch, 'wings')
    this.#fixedFolders = fixedFolders
    fs.mkdirSync(this.#wings)
    for (const name of fixedFolders) fs.mkdirSync(join(this.root, name), { recursive: true })
  }

  keepIdentities() {
    for (const name of fs.readdirSync(this.root, { recursive: true })) {
      const status = fs.statSync(join(this.root, name))
      if (this.#kept.has(status.ino)) continue
      if (status.isFile()) fs.linkSync(join(this.root, name), this.#asideOf(status.ino))
      this.#kept.add(status.ino)
    }
  }

  restore(image) {
    for (const name of this.#fixedFolders) this.#empty(`${this.root}/${name}`)
    const placed = new Map()
    for (const entry of image) {
      const path = `${this.root}/${entry.path}`
      if (entry.pages === undefined) {
        if (!this.#fixedFolders.includes(entry.path)) this.#placeFolder(path, entry)
      } else if (placed.has(entry.inode)) {
        fs.linkSync(placed.get(entry.inode), path)
      } else {
        this.#placeFile(path, entry)
        placed.set(entry.inode, path)
      }
    }
  }

  #asideOf(inode) {
    return `${this.#wings}/${inode}`
  }

  #empty(folder) {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const path = `${folder}/${entry.name}`
      if (!entry.isDirectory()) {
        fs.unlinkSync(path)
        continue
      }
      this.#empty(path)
      const { ino } = fs.statSync(path)
      if (this.#kept.has(ino)) fs.renameSync(path, this.#asideOf(ino))
      else fs.rmdirSync(path)
    }
  }

  #placeFolder(path, { inode }) {
    if (this.#kept.has(inode)) fs.renameSync(this.#asideOf(inode), path)
    else fs.mkdirSync(path, 0o700)
  }

  #placeFile(path, { inode, sizeBytes, pages }) {
    if (this.#kept.has(inode)) fs.linkSync(this.#asideOf(inode), path)
    const descriptor = fs.openSync(path, 'w', 0o600)
    fs.ftruncateSync(descriptor, sizeBytes)
    for (let first = 0, end = 1; first < pages.length; end++) {
      if (pages[end]?.[0] === pages[end - 1][0] + PAGE_BYTES) continue
      const run = pages.slice(first, end).map(([, page]) => page)
      fs.writevSync(descriptor, run, pages[first][0])
      first = end
    }
    fs.closeSync(descriptor)
  }
}
