// Wing and Gong's search ("Testing and Verifying Concurrent Objects"), over one register, skipping
// states that it has already seen. An operation is { start, end, read?, wrote? }: one with both is
// an atomic update. Values are strings, and '' is the absent key.

// Every operation before `frontier` is placed, except the `skipped`: at most one for each process.
function afterPlacing(index, frontier, skipped) {
  if (index < frontier) return { frontier, skipped: skipped.filter((other) => other !== index) }
  const passed = Array.from({ length: index - frontier }, (_, offset) => frontier + offset)
  return { frontier: index + 1, skipped: [...skipped, ...passed] }
}

/** The unplaced operations that no other unplaced one had ended before. */
function* candidates(operations, frontier, skipped) {
  yield* skipped
  let earliestEnd = Math.min(...skipped.map((index) => operations[index].end))
  for (let index = frontier; operations[index]?.start <= earliestEnd; index++) {
    yield index
    earliestEnd = Math.min(earliestEnd, operations[index].end)
  }
}

export function isLinearizable(history) {
  const operations = history.toSorted((a, b) => a.start - b.start)
  const pending = [{ frontier: 0, skipped: [], value: '' }]
  const seen = new Set()
  while (pending.length > 0) {
    const { frontier, skipped, value } = pending.pop()
    if (frontier === operations.length && skipped.length === 0) return true
    for (const index of candidates(operations, frontier, skipped)) {
      const { read = value, wrote = value } = operations[index]
      if (read !== value) continue
      const next = { ...afterPlacing(index, frontier, skipped), value: wrote }
      const key = `${next.frontier} ${next.skipped} ${next.value}`
      if (seen.has(key)) continue
      seen.add(key)
      pending.push(next)
    }
  }
  return false
}
