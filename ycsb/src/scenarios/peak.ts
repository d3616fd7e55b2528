/** Samples `measure` until the returned function is called, which gives the largest value seen. */
export function watchPeak(measure: () => number): () => number {
  let peak = measure()
  const sample = (): number => {
    peak = Math.max(peak, measure())
    return peak
  }
  const timer = setInterval(sample, 100).unref()
  return () => {
    clearInterval(timer)
    return sample()
  }
}
