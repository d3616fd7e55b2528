import { formatBytes } from './output.ts'

/** Without a total there is a counter in place of a bar. */
export type ReportProgress = (doneBytes: number, totalBytes?: number) => void

/** Shows progress on standard error while `work` runs, if that is a terminal. */
export async function withProgress<T>(
  label: string,
  work: (reportProgress: ReportProgress) => Promise<T>,
  isWanted = true,
): Promise<T> {
  if (!isWanted || !process.stderr.isTTY) return work(() => {})
  const { default: bars } = await import('cli-progress')
  const bar = new bars.SingleBar(
    {
      stream: process.stderr,
      clearOnComplete: true,
      barsize: 30,
      // Otherwise it changes a terminal setting, which Ctrl-C would leave changed.
      linewrap: true,
      format: (options, { value, total, startTime }) => {
        const elapsed = `${Math.round((Date.now() - startTime) / 1000)} s`
        if (total === 0) return `${label} ${value > 0 ? `${formatBytes(value)}, ` : ''}${elapsed}`
        const drawn = bars.Format.BarFormat(Math.min(value / total, 1), options)
        return `${label} ${drawn} ${formatBytes(value)} of ${formatBytes(total)}, ${elapsed}`
      },
    },
    bars.Presets.shades_classic,
  )
  bar.start(0, 0)
  try {
    return await work((doneBytes, totalBytes = 0) => {
      bar.setTotal(totalBytes)
      bar.update(doneBytes)
    })
  } finally {
    bar.stop()
  }
}
