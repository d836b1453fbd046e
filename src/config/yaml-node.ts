import { InputError, type KeyPath } from './input-error.js'

interface Written {
  /** The offset in the text, or -1 for an empty value. */
  readonly start: number
  /** Set if the node has a tag that YAML does not define for its kind, such as `!secret`. */
  readonly hasUnknownTag?: boolean
}

export interface ScalarNode extends Written {
  readonly kind: 'scalar'
  readonly text: string
  /** Set for quotes, a block and `!!str`, whose spelling never means null, a flag or a number. */
  readonly isText: boolean
}

export interface ListNode extends Written {
  readonly kind: 'list'
  items: readonly YamlNode[]
}

export interface MapNode extends Written {
  readonly kind: 'map'
  pairs: readonly Pair[]
}

export interface Pair {
  readonly key: YamlNode
  readonly value: YamlNode
}

export interface AliasNode extends Written {
  readonly kind: 'alias'
  /** Undefined if no anchor has the alias's name. */
  readonly target: YamlNode | undefined
}

/** A part of a YAML document as it is written: with no types, and with its aliases not followed. */
export type YamlNode = ScalarNode | ListNode | MapNode | AliasNode

export const EMPTY_NODE: ScalarNode = { kind: 'scalar', start: -1, text: '', isText: false }

/** Text that is not one YAML document. Whoever read it from a file adds the file and the line. */
export class YamlSyntaxError extends InputError {
  constructor(
    readonly offset: number,
    problem: string
  ) {
    super(problem)
  }
}

/** Where a key and its value are written or, if it is missing, the nearest parent that is. */
export function offsetsOf(root: YamlNode, path: KeyPath): { key: number; value: number } {
  let offsets = { key: 0, value: 0 }
  let node = root
  for (const key of path) {
    const child = childOf(node, key)
    if (child === undefined) break
    offsets = { key: Math.max(offsets.key, child.key.start), value: child.value.start }
    node = child.value
  }
  return offsets
}

/** An item of a list counts as its own key. Of a repeated key, the last is the mistake. */
function childOf(node: YamlNode, name: string | number): Pair | undefined {
  if (node.kind === 'map') {
    return node.pairs.findLast(({ key }) => key.kind === 'scalar' && key.text === String(name))
  }
  const item = node.kind === 'list' ? node.items[Number(name)] : undefined
  return item === undefined ? undefined : { key: item, value: item }
}
