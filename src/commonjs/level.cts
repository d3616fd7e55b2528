import entry = require('../level/index.ts')
export = entry
