import entry = require('../keyv/index.ts')
export = entry
