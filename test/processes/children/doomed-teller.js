// A teller that dies at a named point inside the native protocols.
import { probe } from '../../native/probe/probe.js'
import { settings } from './parent.js'

probe.killAt(settings.point, settings.arrival)
await import('./teller.js')
