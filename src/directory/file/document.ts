import type { TSchema } from '@sinclair/typebox'
import { EVENT_ID, getScalarValue, parseEvents, SCALAR_STYLE, type Event } from 'js-yaml'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { childSchema, readScalar } from '../../config/scalars.js'
import { MIB } from '../../config/text-file.js'

const MAX_DEPTH = 32
// Aliases let a small file stand for a huge one. What they repeat is counted in characters, and a few for each value.
const ALIAS_ALLOWANCE = MIB
const ALIAS_FACTOR = 8
const VALUE_COST = 8

/**
 * YAML or JSON, read by the rules of config/yaml-file.ts, but from js-yaml's flat list of events:
 * the tree that the `yaml` package builds is too slow and too large for 100,000 users. A node is an index into that list.
 */
export class FlatDocument {
  readonly #events: Event[]
  /** For each node, the index after its last event. */
  readonly #ends: Int32Array
  readonly #anchorOf = new Map<number, number | undefined>()

  /** Throws js-yaml's error for bad syntax. */
  constructor(private readonly text: string) {
    this.#events = parseEvents(text, { maxDepth: MAX_DEPTH })
    this.#ends = new Int32Array(this.#events.length)
    const open: number[] = []
    const anchors = new Map<string, number>()
    this.#events.forEach((event, node) => {
      this.#ends[event.type === EVENT_ID.POP ? open.pop()! : node] = node + 1
      if (event.type === EVENT_ID.POP) return
      if (event.type !== EVENT_ID.SCALAR && event.type !== EVENT_ID.ALIAS) open.push(node)
      if (event.type === EVENT_ID.DOCUMENT || event.anchorStart === -1) return
      const name = text.slice(event.anchorStart, event.anchorEnd)
      if (event.type === EVENT_ID.ALIAS) this.#anchorOf.set(node, anchors.get(name))
      else anchors.set(name, node)
    })
  }

  toValue(root: TSchema): unknown {
    if (this.#events.length === 0) throw new OptionError([], 'the file is empty')
    if (this.#ends[0] !== this.#events.length)
      throw new OptionError([], 'holds more than one document. Remove the second "---"')
    const path: (string | number)[] = []
    let allowance = ALIAS_ALLOWANCE + ALIAS_FACTOR * this.text.length

    const child = (
      node: number,
      parent: TSchema | undefined,
      key: string | number,
      repeated: boolean
    ): unknown => {
      path.push(key)
      const value = convert(node, childSchema(parent, key), repeated)
      path.pop()
      return value
    }
    const convert = (node: number, schema: TSchema | undefined, repeated: boolean): unknown => {
      const event = this.#events[node]!
      if (repeated)
        allowance -=
          VALUE_COST + (event.type === EVENT_ID.SCALAR ? event.valueEnd - event.valueStart : 0)
      if (allowance < 0 || path.length > MAX_DEPTH) {
        throw new OptionError(
          path.slice(0, 4),
          `is too large once aliases are followed (limits: ${ALIAS_FACTOR} times the file's size plus 1 MiB, ${MAX_DEPTH} levels)`
        )
      }
      if (event.type === EVENT_ID.ALIAS) {
        const anchor = this.#anchorOf.get(node)
        if (anchor === undefined)
          throw new OptionError(path, 'is no alias. Put text that starts with * in quotes')
        return convert(anchor, schema, true)
      }
      const tag =
        'tagStart' in event && event.tagStart !== -1
          ? this.text.slice(event.tagStart, event.tagEnd)
          : undefined
      if (tag !== undefined && tag !== '!!str')
        throw new OptionError(path, 'has a tag. Put text that starts with ! in quotes')
      if (event.type === EVENT_ID.SCALAR) {
        return readScalar(
          getScalarValue(this.text, event),
          event.style !== SCALAR_STYLE.PLAIN || tag !== undefined,
          schema
        )
      }
      const children = this.#children(node)
      if (event.type === EVENT_ID.SEQUENCE)
        return children.map((item, index) => child(item, schema, index, repeated))
      const pairs = new Map<string, unknown>()
      for (let index = 0; index < children.length; index += 2) {
        const key = this.#keyAt(children[index]!)
        if (key === undefined)
          throw new OptionError(
            path,
            'has a key that is not text. Put text that starts with { or [ in quotes'
          )
        if (pairs.has(key)) throw new OptionError([...path, key], 'is there twice')
        if (repeated) allowance -= key.length
        pairs.set(key, child(children[index + 1]!, schema, key, repeated))
      }
      return Object.fromEntries(pairs)
    }
    return convert(1, root, false)
  }

  /** Where the key and its value are written or, if it is missing, the nearest parent that is. */
  offsetsOf(path: KeyPath): { key: number; value: number } {
    let found = { key: 0, value: 0 }
    let node = 1
    for (const key of path) {
      const children = this.#children(node)
      const isMap = this.#events[node]?.type === EVENT_ID.MAPPING
      const isKey = (child: number, at: number): boolean =>
        at % 2 === 0 && this.#keyAt(child) === String(key)
      const index = isMap ? children.findLastIndex(isKey) : Number(key)
      if (children[index] === undefined) break
      node = children[isMap ? index + 1 : index]!
      found = {
        key: Math.max(found.key, this.#startOf(children[index])),
        value: this.#startOf(node)
      }
    }
    return found
  }

  #children(node: number): number[] {
    const children: number[] = []
    for (let child = node + 1; child < this.#ends[node]! - 1; child = this.#ends[child]!)
      children.push(child)
    return children
  }

  #keyAt(node: number): string | undefined {
    const event = this.#events[node]!
    return event.type === EVENT_ID.SCALAR ? getScalarValue(this.text, event) : undefined
  }

  #startOf(node: number): number {
    const event = this.#events[node]!
    return 'start' in event
      ? event.start
      : 'valueStart' in event
        ? event.valueStart
        : 'anchorStart' in event
          ? event.anchorStart
          : -1
  }
}
