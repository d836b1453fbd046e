import type { TSchema } from '@sinclair/typebox'
import { OptionError, type KeyPath } from './input-error.js'
import { childSchema, readScalar } from './scalars.js'
import type { MapNode, ScalarNode, YamlNode } from './yaml-node.js'

const MAX_DEPTH = 32
// What an alias repeats is counted in characters, and this many more for each value.
const VALUE_COST = 8

/** Aliases let a small file stand for a huge one, or for one without end. */
export interface SizeLimit {
  /** How many values there may be once aliases are followed. */
  readonly maxValues: number
  /** How many characters aliases may repeat. */
  readonly maxRepeated: number
  /** The limit in words, for the error. */
  readonly description: string
}

export interface ValueRules {
  readonly limit: SizeLimit
  /** Gives a scalar its value. By default, `readScalar` does. */
  readonly readScalar?: (node: ScalarNode, schema: TSchema | undefined, path: KeyPath) => unknown
}

/** The value of a document, with the types that the schema asks for. It is not yet validated. */
export function toValue(root: YamlNode, rootSchema: TSchema, rules: ValueRules): unknown {
  const { limit } = rules
  // One array serves the whole walk, since a copy for each value would slow a large file down.
  const path: (string | number)[] = []
  let values = 0
  let repeated = 0
  let openAliases = 0

  function fail(problem: string, at: KeyPath = path): never {
    throw new OptionError([...at], problem)
  }

  function checkSize(node: YamlNode): void {
    values++
    if (openAliases > 0) repeated += VALUE_COST + (node.kind === 'scalar' ? node.text.length : 0)
    if (values > limit.maxValues || repeated > limit.maxRepeated || path.length > MAX_DEPTH) {
      const limits = `${limit.description}, ${MAX_DEPTH} levels`
      fail(`is too large once aliases are followed (limits: ${limits})`, path.slice(0, 4))
    }
  }

  function read(node: YamlNode, schema: TSchema | undefined): unknown {
    checkSize(node)
    if (node.hasUnknownTag === true) fail('has a tag. Put text that starts with ! in quotes')
    switch (node.kind) {
      case 'scalar':
        if (rules.readScalar !== undefined) return rules.readScalar(node, schema, path)
        return readScalar(node.text, node.isText, schema)
      case 'list':
        return node.items.map((item, index) => readChild(item, schema, index))
      case 'map':
        return readMap(node, schema)
      case 'alias':
        return readAlias(node.target, schema)
    }
  }

  function readChild(node: YamlNode, parent: TSchema | undefined, key: string | number): unknown {
    path.push(key)
    const value = read(node, childSchema(parent, key))
    path.pop()
    return value
  }

  function readMap({ pairs }: MapNode, schema: TSchema | undefined): unknown {
    const entries = new Map<string, unknown>()
    for (const { key, value } of pairs) {
      if (key.kind !== 'scalar') {
        fail('has a key that is not text. Put text that starts with { or [ in quotes')
      }
      if (entries.has(key.text)) fail('is there twice', [...path, key.text])
      if (openAliases > 0) repeated += key.text.length
      entries.set(key.text, readChild(value, schema, key.text))
    }
    // Unlike an assignment, this makes `__proto__` a key like any other.
    return Object.fromEntries(entries)
  }

  function readAlias(target: YamlNode | undefined, schema: TSchema | undefined): unknown {
    if (target === undefined) fail('is no alias. Put text that starts with * in quotes')
    openAliases++
    const value = read(target, schema)
    openAliases--
    return value
  }

  return read(root, rootSchema)
}
