// `require` loads the ES module itself, so both forms share its state. These files exist for
// TypeScript, which before 5.8 lets CommonJS import only what is declared as CommonJS.
import entry = require('../index.ts')
export = entry
