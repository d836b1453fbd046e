import { InputError } from '../../config/input-error.js'
import { capturedNames } from './calls.js'
import type { MatrixFile, RequestEntry } from './schema.js'
import { shown } from './secrets.js'
import { fill } from './variables.js'

interface Unlabelled {
  readonly entry: RequestEntry
  readonly owner: string | undefined
}

/** Gives each row a label that no other has. */
export function labelled<T extends Unlabelled>(
  rows: readonly T[],
  file: MatrixFile,
  hideMarkers: (text: string) => string
): (T & { label: string })[] {
  const counts = new Map<string, number>()
  return rows.map((row) => {
    const label = labelOf(row, file, hideMarkers)
    const count = (counts.get(label) ?? 0) + 1
    counts.set(label, count)
    return { ...row, label: count === 1 ? label : `${label} #${count}` }
  })
}

/**
 * Keeps the requests that have a matching label or request line, each with all its owners' rows. A
 * pattern that matches nothing is an error, since a run of no requests would pass.
 */
export function onlyMatching<T extends Unlabelled & { index: number; label: string }>(
  rows: readonly T[],
  patterns: readonly string[]
): readonly T[] {
  if (patterns.length === 0) return rows
  const kept = new Set<number>()
  for (const pattern of patterns) {
    const matching = rows.filter(
      ({ label, entry }) => matches(label, pattern) || matches(shown(entry.request), pattern)
    )
    if (matching.length === 0) {
      throw new InputError(
        `--only: no request matches "${pattern}". Give a part of a label, with * for any text`
      )
    }
    for (const { index } of matching) kept.add(index)
  }
  return rows.filter(({ index }) => kept.has(index))
}

function matches(label: string, pattern: string): boolean {
  const text = label.toLowerCase()
  let from = 0
  for (const part of pattern.toLowerCase().split('*')) {
    const at = text.indexOf(part, from)
    if (at === -1) return false
    from = at + part.length
  }
  return true
}

function labelOf(
  { entry: { request, name, setup = [] }, owner }: Unlabelled,
  file: MatrixFile,
  hideMarkers: (text: string) => string
): string {
  const captured = setup.flatMap((step) =>
    Object.keys(step.capture ?? {}).flatMap((variable) => capturedNames(step, variable))
  )
  const line = request
    .trim()
    .replace(/(?<!\{)\{(owner(?:\.[\w-]+)?)\}/g, (placeholder, variable: string) =>
      captured.includes(variable) ? placeholder : fill(placeholder, { file, user: '', owner }, [])
    )
  const notes: string[] = []
  if (name) notes.push(hideMarkers(name))
  if (owner) notes.push(`owner ${owner}`)
  const start = hideMarkers(line)
  return shown(notes.length === 0 ? start : `${start} (${notes.join(', ')})`)
}
