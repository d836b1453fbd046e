import { isMap, parseDocument, type Pair, type ParsedNode } from 'yaml'
import type { Entry } from '../entry.js'
import type { FlatDocument } from './document.js'

// Edits splice the text, so that every comment, quote and blank line outside the changed value stays as it was.
// They cover the usual layouts. The caller reads the result back, and refuses it unless it says just what was meant.

type Field = Pair<ParsedNode, ParsedNode>

/** Sets fields of the entry at `index`. Values are written as JSON, which is also YAML. */
export function withFields(
  text: string,
  document: FlatDocument,
  index: number,
  fields: object
): string {
  const start = document.offsetsOf(['users', index]).value
  const next = document.offsetsOf(['users', index + 1]).value
  const end = next > start ? next : text.length
  // Alone and at its own column, the entry is small enough for the parser that knows where values end.
  const indent = ' '.repeat(columnOf(text, start))
  let entry = indent + text.slice(start, end)
  for (const [key, value] of Object.entries(fields)) entry = withField(entry, key, value)
  return text.slice(0, start) + entry.slice(indent.length) + text.slice(end)
}

function withField(source: string, key: string, value: unknown): string {
  const map = parseDocument(source, { schema: 'failsafe' }).contents
  if (!isMap(map)) return source
  const fields = map.items as Field[]
  const endOf = (field: Field): number => source.slice(0, field.value!.range[1]).trimEnd().length
  const splice = (from: number, to: number, insert: string): string =>
    source.slice(0, from) + insert + source.slice(to)
  const json = JSON.stringify(value)

  const present = fields.find((field) => field.key.toJSON() === key)
  if (present !== undefined) {
    const from = present.value!.range[0]
    // A block list may start at its key's own column, where a value in brackets may not.
    const indent =
      !map.flow && columnOf(source, from) === columnOf(source, present.key.range[0]) ? '  ' : ''
    return splice(from, endOf(present), indent + json)
  }
  const last = fields.at(-1)!
  const keyStart = last.key.range[0]
  const newLine = `\n${source.slice(keyStart - columnOf(source, keyStart), keyStart)}`
  const pair = `${source[keyStart] === '"' ? `"${key}"` : key}: ${json}`
  if (map.flow) {
    const isOnOwnLine = newLine.trim() === '' && source.slice(map.range[0], keyStart).includes('\n')
    return splice(endOf(last), endOf(last), `,${isOnOwnLine ? newLine : ' '}${pair}`)
  }
  const lineEnd = `${source}\n`.indexOf('\n', endOf(last))
  return splice(lineEnd, lineEnd, newLine + pair)
}

/** Adds an entry, and says at which index of `count` it went in. */
export function withEntry(
  text: string,
  document: FlatDocument,
  count: number,
  entry: Entry
): { text: string; index: number } {
  const list = document.offsetsOf(['users']).value
  const json = `{ ${Object.entries(entry)
    .map(([key, value]) => `"${key}": ${JSON.stringify(value)}`)
    .join(', ')} }`
  if (text[list] === '[')
    return {
      text: `${text.slice(0, list + 1)}\n    ${json}${count > 0 ? ',' : ''}${text.slice(list + 1)}`,
      index: 0
    }
  return {
    text: `${text}${text.endsWith('\n') ? '' : '\n'}${' '.repeat(columnOf(text, list))}- ${json}\n`,
    index: count
  }
}

function columnOf(text: string, offset: number): number {
  return offset - text.lastIndexOf('\n', offset - 1) - 1
}
