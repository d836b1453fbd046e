/** Whether a name is in a list of names, where a `*` at the end of one stands for any ending. */
export type NameMatcher = (name: string) => boolean

export function compileNamePatterns(patterns: readonly string[]): NameMatcher {
  const names = new Set(patterns.filter((pattern) => !pattern.endsWith('*')))
  const prefixes = patterns
    .filter((pattern) => pattern.endsWith('*'))
    .map((pattern) => pattern.slice(0, -1).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'))
  if (prefixes.length === 0) return (name) => names.has(name)
  // One expression is several times faster than a test for each prefix.
  const anyPrefix = new RegExp(`^(?:${prefixes.join('|')})`)
  return (name) => names.has(name) || anyPrefix.test(name)
}
