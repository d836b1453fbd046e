import { isDeepStrictEqual } from 'node:util'
import {
  isAlias,
  isMap,
  isScalar,
  isSeq,
  parseDocument,
  type Document,
  type ParsedNode,
  type Scalar
} from 'yaml'
import { withoutJsonComments } from '../../config/json-comments.js'

// The text is edited in place, because a YAML library that writes the file out again also changes
// its layout.

/** Replaces the text between two offsets. */
interface Edit {
  readonly from: number
  readonly to: number
  readonly text: string
}

interface Source {
  readonly text: string
  /** The text with spaces for the comments of JSON. */
  readonly uncommented: string
  readonly newline: string
  readonly isJson: boolean
}

/** The `allow` key of one request and its value, with their places in the text. */
interface AllowPair {
  readonly key: ParsedNode
  readonly value: ParsedNode
}

/** One name in an `allow` list. */
type Item = Scalar.Parsed & { readonly value: string }

interface Data {
  requests: { allow: unknown }[]
}

/**
 * Sets the `allow` list of some requests, by their index. It returns undefined unless the result
 * reads back with those changes and no other, which an anchor could prevent.
 */
export function withAllowLists(
  text: string,
  lists: ReadonlyMap<number, readonly string[]>
): string | undefined {
  const document = parse(text)
  const uncommented = withoutJsonComments(text)
  const source = {
    text,
    uncommented,
    newline: text.includes('\r\n') ? '\r\n' : '\n',
    isJson: uncommented.trimStart().startsWith('{')
  }
  const wanted = dataOf(document)
  const pairs = wanted.requests.map((_request, index) => allowPair(document, index))
  const changing = new Set<unknown>([...lists.keys()].map((index) => pairs[index]?.value))
  const edits: Edit[] = []
  for (const [index, request] of wanted.requests.entries()) {
    request.allow = lists.get(index) ?? request.allow
    const pair = pairs[index]
    if (pair === undefined) continue
    // An alias of a list that changes must be spelt out, to keep what it meant.
    const isStale = isAlias(pair.value) && changing.has(pair.value.resolve(document))
    if (lists.has(index) || isStale) {
      edits.push(...editsFor(pair, request.allow as string[], source))
    }
  }

  const losesComment = ({ from, to }: Edit): boolean =>
    text.slice(from, to) !== uncommented.slice(from, to)
  if (edits.some(losesComment)) return undefined
  const edited = applyEdits(text, edits)
  const result = parse(edited)
  if (result.errors.length > 0) return undefined
  return isDeepStrictEqual(withSortedLists(dataOf(result)), withSortedLists(wanted))
    ? edited
    : undefined
}

function applyEdits(text: string, edits: readonly Edit[]): string {
  // Going from the end keeps the offsets of the remaining edits true.
  const lastFirst = [...edits].sort((a, b) => b.from - a.from)
  let edited = text
  for (const edit of lastFirst) {
    edited = edited.slice(0, edit.from) + edit.text + edited.slice(edit.to)
  }
  return edited
}

function parse(text: string): Document {
  return parseDocument(withoutJsonComments(text), { schema: 'failsafe' })
}

/** The copy shares nothing between an anchor and its aliases. */
function dataOf(document: Document): Data {
  return JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: -1 }))) as Data
}

function withSortedLists(data: Data): Data {
  return {
    ...data,
    requests: data.requests.map(({ allow, ...rest }) => ({ ...rest, allow: [allow].flat().sort() }))
  }
}

function allowPair(document: Document, index: number): AllowPair | undefined {
  const request = document.getIn(['requests', index], true)
  if (!isMap<ParsedNode, ParsedNode | null>(request)) return undefined
  const pair = request.items.find(({ key }) => isScalar(key) && key.value === 'allow')
  if (pair === undefined || pair.value === null) return undefined
  return { key: pair.key, value: pair.value }
}

/** The edits that make one `allow` hold `names`, in the style that it has, with its comments. */
function editsFor({ key, value }: AllowPair, names: readonly string[], source: Source): Edit[] {
  const [from, to] = value.range
  const old = source.text.slice(from, to)
  const hasJsonComment = old !== source.uncommented.slice(from, to)
  const spell = (name: string): string => asScalar(name, source)

  const items = isSeq(value) ? (value.items as Item[]) : []
  const last = items.at(-1)
  if (!isSeq(value) || last === undefined) {
    const list = names.map(spell).join(', ')
    const hasComment = isSeq(value) && (hasJsonComment || old.includes('#'))
    return [hasComment ? insertion(from + 1, list) : { from, to, text: `[${list}]` }]
  }

  const added = names.filter((name) => !items.some((item) => item.value === name)).map(spell)
  const removals = items
    .filter((item) => !names.includes(item.value))
    .map((item) => removal(item, source))
  if (value.flow !== true) {
    // A block list cannot be empty.
    if (names.length === 0) return [afterColon(key, source, ' []'), ...removals]
    return [...removals, blockAddition(last, added, source)]
  }
  // A flow list that holds a comment is edited name by name, so that the comment stays.
  if (hasJsonComment || /\s#/.test(old)) {
    return [...removals, insertion(from + 1, added.map((name) => `${name},`).join(' '))]
  }
  const kept = items
    .filter((item) => names.includes(item.value))
    .map(({ range: [start, end] }) => source.text.slice(start, end))
  return [{ from, to, text: flowList([...kept, ...added], old) }]
}

/** Quotes a name unless YAML would read it back as it is. */
function asScalar(name: string, { isJson }: Source): string {
  const isPlain = /^(?!null$)[\p{L}\d_(][\p{L}\d_.@()-]*$/iu.test(name)
  return isPlain && !isJson ? name : JSON.stringify(name)
}

/** Writes a flow list with the padding of the old one, and a name to a line if that had them so. */
function flowList(names: readonly string[], old: string): string {
  if (names.length === 0) return '[]'
  const inside = old.slice(1, -1)
  const opening = matchIn(inside, /^\s*/)
  const closing = inside.slice(inside.trimEnd().length)
  const separator = opening.includes('\n') ? `,${opening}` : ', '
  return `[${opening}${names.join(separator)}${closing}]`
}

/** Inserts text after a key's colon, and after the anchor if one follows it. */
function afterColon(key: ParsedNode, { text }: Source, addition: string): Edit {
  const [, keyEnd] = key.range
  const colon = matchIn(text.slice(keyEnd), /^\s*:([ \t]+&\S+)?/)
  return insertion(keyEnd + colon.length, addition)
}

/**
 * Removes a name with its dash or its comma. Its line goes too, unless a comment or another name is
 * left there.
 */
function removal(item: Item, { text }: Source): Edit {
  const [start, nameEnd] = item.range
  const before = lineUpTo(text, start)
  const end = nameEnd + matchIn(text.slice(nameEnd), /^[ \t]*,?[ \t]*/).length
  const lineBreak = matchIn(text.slice(end), /^\r?\n/)
  const startsLine = /^\s*(-\s+)?$/.test(before)
  const endsLine = lineBreak !== '' || end === text.length
  if (startsLine && endsLine) {
    return { from: start - before.length, to: end + lineBreak.length, text: '' }
  }
  const dash = matchIn(before, /-\s+$/)
  return { from: start - dash.length, to: end, text: '' }
}

/** Adds a line for each name below the last item of a block list, indented like that item. */
function blockAddition(last: Item, names: readonly string[], { text, newline }: Source): Edit {
  const [start] = last.range
  const dash = lineUpTo(text, start)
  const lines = names.map((name) => dash + name + newline).join('')
  const lineEnd = text.indexOf('\n', start)
  if (lineEnd !== -1) return insertion(lineEnd + 1, lines)
  return insertion(text.length, lines === '' ? '' : newline + lines)
}

function insertion(at: number, text: string): Edit {
  return { from: at, to: at, text }
}

/** The text from the start of a line to an offset in it. */
function lineUpTo(text: string, offset: number): string {
  return text.slice(text.lastIndexOf('\n', offset) + 1, offset)
}

/** What a pattern matches in a text, which is empty where it matches nothing. */
function matchIn(text: string, pattern: RegExp): string {
  return pattern.exec(text)?.[0] ?? ''
}
