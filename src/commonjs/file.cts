import entry = require('../file/index.ts')
export = entry
