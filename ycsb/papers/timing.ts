import Benchmark from 'benchmark'

const SAMPLES = 5

/** Calls a second, from about `seconds` of samples. */
export function callsPerSecond(seconds: number, call: () => void): number {
  // With no time limit of its own it stops at the least number of samples.
  const options = { minSamples: SAMPLES, minTime: seconds / SAMPLES, maxTime: -Infinity }
  const benchmark = new Benchmark(() => call(), options).run()
  if (benchmark.error) throw benchmark.error
  return benchmark.hz
}

export async function secondsFor(work: () => void | Promise<void>): Promise<number> {
  const startMs = performance.now()
  await work()
  return (performance.now() - startMs) / 1000
}
