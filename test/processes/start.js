import { onTestFinished } from 'vitest'
import { Child } from './child.js'

/** A child that does not outlive the current test. */
export function start(script, settings, env) {
  const child = new Child(script, settings, env)
  onTestFinished(() => child.dispose())
  return child
}
