import { isDeepStrictEqual } from 'node:util'
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  type Document,
  type Node,
  type Pair,
  type Scalar
} from 'yaml'

// The text is edited in place, because a YAML library that writes the file out again also lays it out again.

interface Edit {
  readonly from: number
  readonly to: number
  readonly text: string
}

interface Source {
  readonly text: string
  readonly newline: string
  readonly isJson: boolean
}

type Items = readonly Scalar<string>[]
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
  const source = {
    text,
    newline: text.includes('\r\n') ? '\r\n' : '\n',
    isJson: text.trimStart().startsWith('{')
  }
  const wanted = dataOf(document)
  const pairs = wanted.requests.map((_request, index) => allowPair(document, index))
  const changing = new Set([...lists.keys()].map((index) => pairs[index]?.value))
  const edits = pairs.flatMap((pair, index) => {
    const request = wanted.requests[index]!
    request.allow = lists.get(index) ?? request.allow
    // An alias of a list that changes must be spelt out, to keep what it meant.
    const isStale = isAlias(pair?.value) && changing.has(pair.value.resolve(document))
    return pair !== undefined && (lists.has(index) || isStale)
      ? editsFor(pair, request.allow as string[], source)
      : []
  })
  const lastFirst = edits.sort((a, b) => b.from - a.from)
  const edited = lastFirst.reduce(
    (rest, edit) => rest.slice(0, edit.from) + edit.text + rest.slice(edit.to),
    text
  )
  const result = parse(edited)
  return result.errors.length === 0 && isDeepStrictEqual(inOrder(dataOf(result)), inOrder(wanted))
    ? edited
    : undefined
}

function parse(text: string): Document {
  return parseDocument(text, { schema: 'failsafe' })
}

/** The copy shares nothing between an anchor and its aliases. */
function dataOf(document: Document): Data {
  return JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: -1 }))) as Data
}

function inOrder(data: Data): Data {
  return {
    ...data,
    requests: data.requests.map(({ allow, ...rest }) => ({ ...rest, allow: [allow].flat().sort() }))
  }
}

function allowPair(document: Document, index: number): Pair<Node, Node> | undefined {
  const request = document.getIn(['requests', index], true)
  const pair = isMap(request)
    ? request.items.find(({ key }) => isScalar(key) && key.value === 'allow')
    : undefined
  return isNode(pair?.value) ? (pair as Pair<Node, Node>) : undefined
}

function editsFor(
  { key, value }: Pair<Node, Node>,
  names: readonly string[],
  source: Source
): Edit[] {
  const [from, to] = value!.range!
  const spell = (name: string): string =>
    !source.isJson && /^(?!null$)[\p{L}\d_(][\p{L}\d_.@()-]*$/iu.test(name)
      ? name
      : JSON.stringify(name)
  if (!isSeq(value) || value.items.length === 0) {
    const comments = isSeq(value) && source.text.slice(from, to).includes('#')
    return [
      {
        from,
        to: comments ? from + 1 : to,
        text: `[${names.map(spell).join(', ')}${comments ? '' : ']'}`
      }
    ]
  }
  const items = value.items as Items
  const added = names.filter((name) => !items.some((item) => item.value === name)).map(spell)
  const removed = items.filter((item) => !names.includes(item.value))
  if (value.flow !== true) {
    const empty = names.length === 0 ? [afterColon(key, source, ' []')] : []
    return [
      ...empty,
      ...removed.map((item) => removal(item, source)),
      blockAddition(items.at(-1)!, added, source)
    ]
  }
  if (/\s#/.test(source.text.slice(from, to))) {
    const addition = {
      from: from + 1,
      to: from + 1,
      text: added.map((name) => `${name},`).join(' ')
    }
    return [...removed.map((item) => removal(item, source)), addition]
  }
  const kept = items
    .filter((item) => !removed.includes(item))
    .map(({ range }) => source.text.slice(range![0], range![1]))
  return [{ from, to, text: flowList([...kept, ...added], source.text.slice(from, to)) }]
}

/** With the padding of the list that it replaces, and a name to a line if that had them so. */
function flowList(names: readonly string[], old: string): string {
  const opening = /^\[(\s*)/.exec(old)![1]!
  const closing = old.slice(old.slice(0, -1).trimEnd().length, -1)
  return names.length === 0
    ? '[]'
    : `[${opening}${names.join(opening.includes('\n') ? `,${opening}` : ', ')}${closing}]`
}

function afterColon(key: Node, { text }: Source, addition: string): Edit {
  const end = key.range![1]
  const at = end + /^\s*:([ \t]+&\S+)?/.exec(text.slice(end))![0].length
  return { from: at, to: at, text: addition }
}

/** Takes out a name with its dash or its comma, and its line if no comment or other name is left there. */
function removal(item: Scalar, { text }: Source): Edit {
  const [start, end] = item.range!
  const before = text.slice(text.lastIndexOf('\n', start) + 1, start)
  const [after, lineEnd] = /^[ \t]*,?[ \t]*(\r?\n|$)?/.exec(text.slice(end))!
  const isAlone =
    /^\s*(-\s+)?$/.test(before) && (lineEnd !== undefined || end + after.length === text.length)
  if (isAlone) return { from: start - before.length, to: end + after.length, text: '' }
  return {
    from: start - (/-\s+$/.exec(before)?.[0].length ?? 0),
    to: end + after.length - (lineEnd?.length ?? 0),
    text: ''
  }
}

function blockAddition(last: Scalar, names: readonly string[], { text, newline }: Source): Edit {
  const [start] = last.range!
  const dash = text.slice(text.lastIndexOf('\n', start) + 1, start)
  const at = text.indexOf('\n', start) + 1 || text.length
  const lines = names.map((name) => dash + name + newline).join('')
  return { from: at, to: at, text: lines === '' || text[at - 1] === '\n' ? lines : newline + lines }
}
