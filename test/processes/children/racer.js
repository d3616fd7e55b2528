// Opens each folder at the parent's signal, as the other racers do, and leaves its mark there.
import { open } from 'pmkv'
import { awaitSignal, report, settings } from './parent.js'

for (const folder of settings.folders) {
  report('ready')
  awaitSignal()
  const db = open(folder, settings.options)
  await db.put(['racer', settings.racer], true)
  await db.update('count', (count = 0) => count + 1)
  await db.close()
}
