import type { Summary } from '../run/measurements.ts'

/** A phase's result in YCSB's own text form. Latencies keep their fractions of a microsecond. */
export function reportLines(summary: Summary): string[] {
  const lines = [
    `[OVERALL], RunTime(ms), ${Math.round(summary.runTimeMs)}`,
    `[OVERALL], Throughput(ops/sec), ${summary.operationsPerSecond.toFixed(1)}`,
  ]
  for (const [name, { count, returns, latency }] of Object.entries(summary.operations)) {
    const measures = {
      Operations: count,
      ...(latency && {
        'AverageLatency(us)': latency.meanUs,
        'MinLatency(us)': latency.minUs,
        'MaxLatency(us)': latency.maxUs,
        '50thPercentileLatency(us)': latency.p50Us,
        '95thPercentileLatency(us)': latency.p95Us,
        '99thPercentileLatency(us)': latency.p99Us,
        '99.9PercentileLatency(us)': latency.p999Us,
      }),
    }
    for (const [measure, value] of Object.entries(measures)) {
      lines.push(`[${name}], ${measure}, ${value}`)
    }
    for (const [status, times] of Object.entries(returns)) {
      lines.push(`[${name}], Return=${status}, ${times}`)
    }
  }
  return lines
}
