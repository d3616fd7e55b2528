// abstract-level's own suite, which prints TAP. Its stores go in the folder given as argument.
import { join } from 'node:path'
import suite from 'abstract-level/test/index.js'
import { PmkvLevel } from 'pmkv/level'
import test from 'tape'

let stores = 0
suite({ test, factory: (options) => new PmkvLevel(join(process.argv[2], `${stores++}`), options) })
