import { dirname, resolve } from 'node:path'
import type { Static, TSchema } from '@sinclair/typebox'
import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  type Document
} from 'yaml'
import {
  formatPath,
  InputError,
  OptionError,
  type KeyPath,
  type OptionWarning
} from './input-error.js'
import { childSchema, readScalar } from './scalars.js'
import { isPemText, MIB, readTextFile } from './text-file.js'
import { validate } from './validate.js'

const MAX_FILE_BYTES = 4 * MIB
// Aliases let a small file stand for a huge one, or for one without end.
const MAX_VALUES = 500_000
const MAX_DEPTH = 32
const MAX_ALIASES = 1000

export interface YamlFile<T> {
  readonly value: T
  /** "file:line: key: problem" */
  describe(this: void, finding: OptionWarning): string
  /** Adds the file and the line to an OptionError, and returns any other error as it is. */
  locate(this: void, error: unknown): unknown
}

type Environment = Readonly<Record<string, string | undefined>>

/** Reads YAML or JSON as the schema describes it. With `environment`, `${NAME}` in a value is a variable. */
export function readYamlFile<T extends TSchema>(
  file: string,
  schema: T,
  environment?: Environment
): YamlFile<Static<T>> {
  const lineCounter = new LineCounter()
  const text = readTextFile(file, MAX_FILE_BYTES)
  const document = parseDocument(text, { schema: 'failsafe', prettyErrors: false, lineCounter })
  const at = (offset: number): string => `${file}:${lineCounter.linePos(offset).line}`
  const describe = ({ path, problem }: OptionWarning): string =>
    [at(offsetOf(document, path)), formatPath(path), problem].filter(Boolean).join(': ')
  const locate = (error: unknown): unknown =>
    error instanceof OptionError ? new InputError(describe(error)) : error

  const [flaw] = [...document.errors, ...document.warnings]
  if (flaw !== undefined) throw new InputError(`${at(flaw.pos[0])}: ${flaw.message}`)
  if (document.contents === null) throw new InputError(`${file}:1: the file is empty`)
  try {
    return {
      value: validate(schema, toValue(document, schema, dirname(file), environment)),
      describe,
      locate
    }
  } catch (error) {
    throw locate(error)
  }
}

function toValue(
  document: Document,
  root: TSchema,
  folder: string,
  environment: Environment | undefined
): unknown {
  const anchored = new Map<unknown, unknown>()
  let values = 0

  function convert(node: unknown, schema: TSchema | undefined, path: KeyPath): unknown {
    if (++values > MAX_VALUES || path.length > MAX_DEPTH || anchored.size > MAX_ALIASES) {
      throw new OptionError(
        path.slice(0, 3),
        `is too large once aliases are followed (limits: ${MAX_VALUES} values, ${MAX_DEPTH} levels, ${MAX_ALIASES} aliases)`
      )
    }
    if (isAlias(node)) {
      if (!anchored.has(node)) anchored.set(node, node.resolve(document))
      if (anchored.get(node) === undefined)
        throw new OptionError(
          path,
          `*${node.source} is no alias. Put text that starts with * in quotes`
        )
      return convert(anchored.get(node), schema, path)
    }
    const child = (value: unknown, key: string | number): unknown =>
      convert(value, childSchema(schema, key), [...path, key])
    if (isSeq(node)) return node.items.map(child)
    if (isMap(node)) {
      return Object.fromEntries(
        node.items.map(({ key, value }) => {
          if (!isScalar(key))
            throw new OptionError(
              path,
              'has a key that is not text. Put text that starts with { or [ in quotes'
            )
          return [String(key.value), child(value, String(key.value))]
        })
      )
    }
    if (!isScalar(node)) return null
    const written = String(node.value)
    const text = environment === undefined ? written : expand(written, environment, path)
    const value = readScalar(text, node.type !== 'PLAIN' || text !== written, schema)
    const isPath =
      schema?.path === true && typeof value === 'string' && value !== '' && !isPemText(value)
    return isPath ? resolve(folder, value) : value
  }

  return convert(document.contents, root, [])
}

/** Runs after parsing, so that a variable's value is only ever text. `$${` is a literal `${`. */
function expand(text: string, environment: Environment, path: KeyPath): string {
  return text.replace(/\$\$\{|\$\{([^}]*)\}/g, (_match, name: string | undefined) => {
    if (name === undefined) return '${'
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined
    if (value === undefined)
      throw new OptionError(path, `the environment variable ${name} is not set`)
    return value
  })
}

/** Where the key is written or, if it is missing, the nearest parent that is. */
function offsetOf(document: Document, path: KeyPath): number {
  let node: unknown = document.contents
  let offset = 0
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && item.key.value === String(key))
      : undefined
    const marker = isSeq(node) ? node.items[Number(key)] : pair?.key
    if (!isNode(marker)) break
    offset = marker.range?.[0] ?? offset
    node = pair === undefined ? marker : pair.value
  }
  return offset
}
