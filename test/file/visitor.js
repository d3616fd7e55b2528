// Appends to a file from another process. With `dies` it is killed before it can flush.
import { openPool } from 'pmkv/file'
import { pattern } from './byte-model.js'

const { options, path, sizeBytes, times, dies } = JSON.parse(process.argv[2])
const pool = openPool(options)
const file = pool.open(path)
for (let count = 0; count < times; count++) file.append(pattern(1, sizeBytes))
if (dies) process.kill(process.pid, 'SIGKILL')
await pool.close()
