import { isDeepStrictEqual } from 'node:util'
import { isCollection, isMap, isNode, isScalar, parseDocument, type Document } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { withoutJsonComments } from '../../config/json-comments.js'
import { Names, Section } from '../../config/types.js'
import { readYamlFile } from '../../config/yaml-file.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { MatrixFileSchema, type MatrixFile } from '../file/schema.js'
import { markOf } from '../file/secrets.js'
import { compareDocument } from './coverage.js'
import { listOf, type OpenApi } from './document.js'
import {
  defaultLines,
  defaultsSection,
  draftRequests,
  indented,
  requestLines,
  type Draft,
  type Drafted
} from './draft.js'
import type { Operation } from './operations.js'

// A draft may have no users yet.
const DraftSchema = Section({ ...MatrixFileSchema.properties, users: Names })

/**
 * Adds a request for each operation that an access file lacks. `text` is the file's content, into
 * which lines are only inserted, so that every decision and comment stays.
 */
export function mergeInto(
  file: string,
  text: string,
  api: OpenApi,
  users: readonly string[]
): Draft {
  // Nothing is sent, so the file's environment variables need not be set.
  const names = [...text.matchAll(/\$\{(\w+)\}/g)].map(([, name = '']) => name)
  const marks = Object.fromEntries(names.map((name) => [name, markOf(name)]))
  const { value, locate } = readYamlFile(file, DraftSchema, marks)
  if (users.some((user) => !value.users.includes(user))) {
    throw new InputError(`--users: --merge adds no user, since each needs decisions. Edit ${file}`)
  }
  let drafted: Drafted
  try {
    drafted = additionsTo(value, api)
  } catch (error) {
    throw locate(error)
  }
  if (drafted.requests.length === 0) return { ...drafted, text }

  const merged = withRequests(withDefaults(text, drafted), drafted)
  if (!hasOnlyGained(text, merged, drafted)) {
    throw new InputError(
      `${file}: nothing was added, because that would change more. ` +
        'Write requests and defaults in full, with no anchor or alias on them'
    )
  }
  return { ...drafted, text: merged }
}

function additionsTo(file: MatrixFile, api: OpenApi): Drafted {
  const { operations, missing, base, isRelated, warnings } = compareDocument(api, file, '')
  const wanted = new Set(missing.map(({ operation }) => operation))
  const earlier = operations.filter((operation) => !wanted.has(operation))
  const added = [...wanted].map((operation) => withoutHeadersOf(file, operation))
  const drafted = draftRequests(api, added, earlier, base)
  const lines = new Set(file.requests.map(({ request }) => request))
  const unrelated = isRelated ? [] : ['no request of the file matches an operation']
  return {
    // A request can be there already with values that lead to another operation.
    requests: drafted.requests.filter(({ entry }) => !lines.has(entry.request)),
    defaults: drafted.defaults.filter(({ name }) => !Object.hasOwn(file.defaults ?? {}, name)),
    warnings: [...unrelated, ...warnings, ...drafted.warnings]
  }
}

/** A guess on a request would replace a header that the file sets for all. */
function withoutHeadersOf({ headers = {} }: MatrixFile, operation: Operation): Operation {
  const keys = Object.keys(headers).map((name) => `header ${name.toLowerCase()}`)
  const kept = [...operation.parameters].filter(([key]) => !keys.includes(key.toLowerCase()))
  return { ...operation, parameters: new Map(kept) }
}

function withDefaults(text: string, drafted: Drafted): string {
  if (drafted.defaults.length === 0) return text
  const document = parse(text)
  const pairs = drafted.defaults.map(({ name, value }) => `"${name}": ${JSON.stringify(value)}`)
  if (document.has('defaults')) {
    return append(text, document.get('defaults', true), defaultLines(drafted), pairs)
  }
  const root = document.contents
  if (!isMap(root)) return text
  const users = root.items.find(({ key }) => isScalar(key) && key.value === 'users')
  const [start, end] = [rangeOf(users?.key)[0], rangeOf(users?.value)[1]]
  if (root.flow === true) {
    return insertItems(text, start, end, [`"defaults": { ${pairs.join(', ')} }`])
  }
  return insertLines(text, end, indented(defaultsSection(drafted), columnOf(text, start)))
}

function withRequests(text: string, drafted: Drafted): string {
  const items = drafted.requests.map(({ entry }) => JSON.stringify(entry))
  return append(text, parse(text).get('requests', true), requestLines(drafted), items)
}

/** Adds `lines` to a block collection, or `items` to one in brackets. */
function append(text: string, node: unknown, lines: string, items: readonly string[]): string {
  if (!isCollection(node)) return text
  const [start, end] = rangeOf(node)
  if (node.flow !== true) return insertLines(text, end, indented(lines, columnOf(text, start)))
  const [first, last] = isMap(node)
    ? [node.items.at(-1)?.key, node.items.at(-1)?.value]
    : [node.items.at(-1), node.items.at(-1)]
  if (last === undefined) return text.slice(0, start + 1) + items.join(', ') + text.slice(start + 1)
  return insertItems(text, rangeOf(first)[0], rangeOf(last)[1], items)
}

/** Inserts lines below the one on which a value ends. */
function insertLines(text: string, end: number, lines: string): string {
  const lineEnd = text.indexOf('\n', end - 1)
  const [before, after] =
    lineEnd === -1
      ? [text + newlineOf(text), '']
      : [text.slice(0, lineEnd + 1), text.slice(lineEnd + 1)]
  return before + lines.replaceAll('\n', newlineOf(text)) + after
}

/** Inserts items after the one from `start` to `end`, each on a line of its own if that one is. */
function insertItems(text: string, start: number, end: number, items: readonly string[]): string {
  const lead = text.slice(start - columnOf(text, start), start)
  const separator = lead.trim() === '' ? `,${newlineOf(text)}${lead}` : ', '
  return text.slice(0, end) + items.map((item) => separator + item).join('') + text.slice(end)
}

function hasOnlyGained(before: string, after: string, drafted: Drafted): boolean {
  const result = parse(after)
  if (result.errors.length > 0) return false
  const wanted = dataOf(parse(before))
  const added = listOf(parse(requestLines(drafted)).toJS())
  wanted.requests = [...listOf(wanted.requests), ...added]
  if (drafted.defaults.length > 0) {
    const old = isObject(wanted.defaults) ? wanted.defaults : {}
    wanted.defaults = { ...old, ...dataOf(parse(defaultLines(drafted))) }
  }
  return isDeepStrictEqual(dataOf(result), wanted)
}

function parse(text: string): Document {
  return parseDocument(withoutJsonComments(text), { schema: 'failsafe' })
}

function dataOf(document: Document): JsonObject {
  return document.toJS({ maxAliasCount: -1 }) as JsonObject
}

function rangeOf(node: unknown): readonly [number, number, ...number[]] {
  return (isNode(node) ? node.range : undefined) ?? [0, 0]
}

function columnOf(text: string, offset: number): number {
  return offset - (text.slice(0, offset).lastIndexOf('\n') + 1)
}

function newlineOf(text: string): string {
  return text.includes('\r\n') ? '\r\n' : '\n'
}
