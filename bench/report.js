export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/** In Markdown, ready for docs/benchmark.md. */
export function printTable(head, rows) {
  const rule = head.map(() => '---')
  const lines = [head, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`)
  console.log(`\n${lines.join('\n')}`)
}
