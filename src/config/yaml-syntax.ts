import {
  EVENT_ID,
  getScalarValue,
  parseEvents,
  SCALAR_STYLE,
  YAMLException,
  type AliasEvent,
  type Event,
  type MappingEvent,
  type ScalarEvent,
  type SequenceEvent
} from 'js-yaml'
import { withoutJsonComments } from './json-comments.js'
import { MIB } from './text-file.js'
import { parseLeniently } from './yaml-lenient.js'
import { EMPTY_NODE, YamlSyntaxError, type Pair, type YamlNode } from './yaml-node.js'

// It protects the parser's stack. The limit that users meet is in yaml-value.ts, and is lower.
const MAX_PARSER_DEPTH = 100
// The lenient parser is too slow, and needs too much memory, for more characters than this.
const MAX_LENIENT_LENGTH = 4 * MIB

const KNOWN_TAGS: Record<NodeEvent['type'], readonly string[]> = {
  [EVENT_ID.SCALAR]: ['!', '!!str'],
  [EVENT_ID.SEQUENCE]: ['!', '!!str', '!!seq'],
  [EVENT_ID.MAPPING]: ['!', '!!str', '!!map']
}

type NodeEvent = ScalarEvent | SequenceEvent | MappingEvent

/**
 * Parses one document of YAML or JSON, or throws a YamlSyntaxError. js-yaml does the work, since it
 * is fast enough for 100,000 users. What it cannot read gets a second try in yaml-lenient.ts.
 */
export function parseYaml(source: string): YamlNode {
  const text = withoutJsonComments(source)
  const mayRetry = text.length <= MAX_LENIENT_LENGTH
  let events: Event[]
  try {
    events = parseEvents(text, { maxDepth: MAX_PARSER_DEPTH })
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error
    if (mayRetry && !error.reason.includes('maxDepth')) return parseLeniently(text)
    // What follows a colon or a quote in the reason is taken from the file, and may be a secret.
    throw new YamlSyntaxError(error.mark?.position ?? 0, error.reason.replace(/(: | ").*/s, ''))
  }
  if (events.length === 0) throw new YamlSyntaxError(0, 'the file is empty')

  const { root, hasUnknownTag, hasMore } = buildTree(text, events)
  if (hasMore) {
    if (mayRetry) return parseLeniently(text)
    throw new YamlSyntaxError(0, 'holds more than one document. Remove the second "---"')
  }
  if (hasUnknownTag && mayRetry) {
    try {
      return parseLeniently(text)
    } catch (error) {
      // The tag is refused later, when its key is known.
      if (!(error instanceof YamlSyntaxError)) throw error
    }
  }
  return root
}

/** Builds the first document. It uses the events up, so that their memory is freed as it goes. */
function buildTree(
  text: string,
  events: Event[]
): { root: YamlNode; hasUnknownTag: boolean; hasMore: boolean } {
  const anchors = new Map<string, YamlNode>()
  let hasUnknownTag = false
  const anchorOf = (event: NodeEvent | AliasEvent): string =>
    text.slice(event.anchorStart, event.anchorEnd)

  /** The next node, or undefined at the end of the list, map or document that holds it. */
  function next(): YamlNode | undefined {
    const event = events.pop()
    if (event === undefined || event.type === EVENT_ID.POP) return undefined
    if (event.type === EVENT_ID.DOCUMENT) return next()
    if (event.type === EVENT_ID.ALIAS) {
      return { kind: 'alias', start: event.anchorStart, target: anchors.get(anchorOf(event)) }
    }

    const tag = event.tagStart === -1 ? undefined : text.slice(event.tagStart, event.tagEnd)
    let node = createNode(text, event, tag)
    if (tag !== undefined && !KNOWN_TAGS[event.type].includes(tag)) {
      node = { ...node, hasUnknownTag: true }
      hasUnknownTag = true
    }
    if (event.anchorStart !== -1) anchors.set(anchorOf(event), node)
    if (node.kind === 'list') node.items = nextItems()
    if (node.kind === 'map') node.pairs = nextPairs()
    return node
  }

  // An array that has grown keeps spare room. A copy has none, which counts in a large file.
  function nextItems(): YamlNode[] {
    const items: YamlNode[] = []
    for (let item = next(); item !== undefined; item = next()) items.push(item)
    return items.slice()
  }

  function nextPairs(): Pair[] {
    const pairs: Pair[] = []
    for (let key = next(); key !== undefined; key = next()) {
      pairs.push({ key, value: next() ?? EMPTY_NODE })
    }
    return pairs.slice()
  }

  events.reverse()
  const root = next() ?? EMPTY_NODE
  // The one event that remains is the end of the document.
  return { root, hasUnknownTag, hasMore: events.length > 1 }
}

/** A scalar, or a list or map that is still empty. */
function createNode(text: string, event: NodeEvent, tag: string | undefined): YamlNode {
  if (event.type === EVENT_ID.SEQUENCE) return { kind: 'list', start: event.start, items: [] }
  if (event.type === EVENT_ID.MAPPING) return { kind: 'map', start: event.start, pairs: [] }
  return {
    kind: 'scalar',
    start: event.valueStart,
    text: getScalarValue(text, event),
    isText: event.style !== SCALAR_STYLE.PLAIN || tag === '!!str'
  }
}
