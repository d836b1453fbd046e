import { isMap, parseDocument, type Pair, type ParsedNode, type YAMLMap } from 'yaml'
import { withoutJsonComments } from '../../config/json-comments.js'
import { offsetsOf, type YamlNode } from '../../config/yaml-node.js'
import type { Entry } from '../entry.js'

// Edits splice the text, so that every comment, quote and blank line outside the changed value
// stays as it was. They cover the usual layouts. The caller reads the result back, and refuses it
// unless it says exactly what was meant.

type Field = Pair<ParsedNode, ParsedNode | null>

/** The text that takes the place of a range. */
type Edit = [start: number, end: number, replacement: string]

/** Sets fields of the entry at `index`. Values are written as JSON, which is also YAML. */
export function withFields(text: string, root: YamlNode, index: number, fields: object): string {
  const start = offsetsOf(root, ['users', index]).value
  const next = offsetsOf(root, ['users', index + 1]).value
  const end = next > start ? next : text.length
  // Only the slower `yaml` package knows where values end. It gets the entry alone, at its column.
  const indent = ' '.repeat(columnOf(text, start))
  let entry = indent + text.slice(start, end)
  // That package knows no JSON comments, so it reads a copy in which they are spaces.
  let source = indent + withoutJsonComments(text).slice(start, end)
  for (const [key, value] of Object.entries(fields)) {
    const edit = editToSet(source, key, value)
    if (edit === undefined) return text
    entry = splice(entry, ...edit)
    source = splice(source, ...edit)
  }
  return text.slice(0, start) + entry.slice(indent.length) + text.slice(end)
}

function editToSet(source: string, key: string, value: unknown): Edit | undefined {
  const map = parseDocument(source, { schema: 'failsafe' }).contents
  if (!isMap(map)) return undefined
  const json = JSON.stringify(value)
  const field = map.items.find((item) => item.key.toJSON() === key)
  if (field === undefined) return editToAppend(source, map, key, json)
  if (field.value === null) return undefined

  const [start, end] = field.value.range
  if (start === end) return [endOf(source, field), endOf(source, field), ` ${json}`]
  // A block list may start at its key's own column, where a value in brackets may not.
  const needsIndent = !map.flow && columnOf(source, start) === columnOf(source, field.key.range[0])
  return [start, endOf(source, field), needsIndent ? `  ${json}` : json]
}

/** Writes a field after the last one, and in the same style. */
function editToAppend(
  source: string,
  map: YAMLMap.Parsed,
  key: string,
  json: string
): Edit | undefined {
  const last = map.items.at(-1)
  if (last === undefined) return undefined
  const keyStart = last.key.range[0]
  const end = endOf(source, last)
  const indent = source.slice(keyStart - columnOf(source, keyStart), keyStart)
  const writtenKey = source[keyStart] === '"' ? `"${key}"` : key
  const pair = `${writtenKey}: ${json}`
  if (map.flow) {
    const isOnOwnLine = indent.trim() === '' && source.slice(map.range[0], keyStart).includes('\n')
    const separator = isOnOwnLine ? `,\n${indent}` : ', '
    return [end, end, separator + pair]
  }
  const lineEnd = `${source}\n`.indexOf('\n', end)
  return [lineEnd, lineEnd, `\n${indent}${pair}`]
}

/** Adds an entry to the `count` that there are, and returns its index with the new text. */
export function withEntry(
  text: string,
  root: YamlNode,
  count: number,
  entry: Entry
): { text: string; index: number } {
  const list = offsetsOf(root, ['users']).value
  const fields = Object.entries(entry).map(([key, value]) => `"${key}": ${JSON.stringify(value)}`)
  const json = `{ ${fields.join(', ')} }`
  if (text[list] === '[') {
    const comma = count > 0 ? ',' : ''
    return { text: splice(text, list + 1, list + 1, `\n    ${json}${comma}`), index: 0 }
  }
  const lines = text.endsWith('\n') ? text : `${text}\n`
  const indent = ' '.repeat(columnOf(text, list))
  return { text: `${lines}${indent}- ${json}\n`, index: count }
}

function splice(text: string, start: number, end: number, replacement: string): string {
  return text.slice(0, start) + replacement + text.slice(end)
}

/** The offset after a field's last character that is not white space. */
function endOf(source: string, { key, value }: Field): number {
  return source.slice(0, (value ?? key).range[1]).trimEnd().length
}

function columnOf(text: string, offset: number): number {
  return offset - text.lastIndexOf('\n', offset - 1) - 1
}
