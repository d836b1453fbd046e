import { isAlias, isMap, isPair, isScalar, isSeq, parseDocument, type YAMLError } from 'yaml'
import {
  EMPTY_NODE,
  YamlSyntaxError,
  type ListNode,
  type MapNode,
  type YamlNode
} from './yaml-node.js'

// In place of the parser's messages that quote the file, which may hold secrets.
const PROBLEMS: Partial<Record<YAMLError['code'], string>> = {
  BAD_DIRECTIVE: 'has a % directive that is not supported',
  BAD_DQ_ESCAPE: 'has an invalid escape sequence. Put text that holds \\ in single quotes',
  MULTIPLE_DOCS: 'holds more than one document. Remove the second "---"',
  TAG_RESOLVE_FAILED: 'has a tag. Put text that starts with ! in quotes'
}

/**
 * Parses with the `yaml` package, which is slower than js-yaml but takes more of what people write.
 * Above all, it takes a closing bracket on a line of its own at the indentation of its key. It also
 * takes control characters, and resolves the rarer tags.
 */
export function parseLeniently(text: string): YamlNode {
  const options = { schema: 'failsafe', prettyErrors: false, uniqueKeys: false }
  const { contents, errors, warnings } = parseDocument(text, options)
  const [mistake] = [...errors, ...warnings]
  if (mistake !== undefined) {
    // In the other messages, what follows a word and a colon is taken from the file.
    const problem = PROBLEMS[mistake.code] ?? mistake.message.replace(/\b: .*/s, '')
    throw new YamlSyntaxError(mistake.pos[0], problem)
  }
  if (contents === null) throw new YamlSyntaxError(0, 'the file is empty')
  return convert(contents, new Map())
}

function convert(source: unknown, anchors: Map<string, YamlNode>): YamlNode {
  if (isAlias(source)) {
    return { kind: 'alias', start: source.range?.[0] ?? -1, target: anchors.get(source.source) }
  }
  if (isPair(source)) {
    // An item of a list that is tagged `!!omap` or `!!pairs`.
    const key = convert(source.key, anchors)
    const value = convert(source.value, anchors)
    return { kind: 'map', start: key.start, pairs: [{ key, value }] }
  }
  if (!isScalar(source) && !isSeq(source) && !isMap(source)) return EMPTY_NODE

  const start = source.range?.[0] ?? -1
  function remember<T extends YamlNode>(node: T, anchor: string | undefined): T {
    if (anchor !== undefined) anchors.set(anchor, node)
    return node
  }
  if (isScalar(source)) {
    // Only `!!binary` changes the text. A `!!timestamp` stays as it is written.
    const text = Buffer.isBuffer(source.value) ? source.value.toString() : (source.source ?? '')
    const isText = source.type !== 'PLAIN' || source.tag === 'tag:yaml.org,2002:str'
    return remember({ kind: 'scalar', start, text, isText }, source.anchor)
  }
  if (isSeq(source)) {
    const list = remember<ListNode>({ kind: 'list', start, items: [] }, source.anchor)
    list.items = source.items.map((item) => convert(item, anchors))
    return list
  }
  const map = remember<MapNode>({ kind: 'map', start, pairs: [] }, source.anchor)
  map.pairs = source.items.map(({ key, value }) => ({
    key: convert(key, anchors),
    value: convert(value, anchors)
  }))
  return map
}
