import { dirname, resolve } from 'node:path'
import type { Static, TSchema } from '@sinclair/typebox'
import {
  formatPath,
  InputError,
  OptionError,
  type KeyPath,
  type OptionWarning
} from './input-error.js'
import { isKeyMaterial } from './pem.js'
import { readScalar } from './scalars.js'
import { MIB, readTextFile } from './text-file.js'
import { validate } from './validate.js'
import { offsetsOf, YamlSyntaxError, type YamlNode } from './yaml-node.js'
import { parseYaml } from './yaml-syntax.js'
import { toValue, type SizeLimit, type ValueRules } from './yaml-value.js'

const MAX_FILE_BYTES = 4 * MIB
const MAX_VALUES = 500_000
const LIMIT: SizeLimit = {
  maxValues: MAX_VALUES,
  maxRepeated: Infinity,
  description: `${MAX_VALUES} values`
}

/** A file that has been read and validated. */
export interface YamlFile<T> {
  readonly value: T
  /** Words a finding as "file:line: key: problem". */
  describe(this: void, finding: OptionWarning): string
  /** Adds the file and the line to an OptionError, and returns any other error as it is. */
  locate(this: void, error: unknown): unknown
}

type Environment = Readonly<Record<string, string | undefined>>

/**
 * Reads a configuration or matrix file, in which a path is relative to the file. With
 * `environment`, `${NAME}` in a value is a variable.
 */
export function readYamlFile<T extends TSchema>(
  file: string,
  schema: T,
  environment?: Environment
): YamlFile<Static<T>> {
  const { value, describe, locate } = readYaml(readTextFile(file, MAX_FILE_BYTES), file, schema, {
    limit: LIMIT,
    readScalar(node, scalarSchema, path) {
      const text = environment === undefined ? node.text : expand(node.text, environment, path)
      const scalar = readScalar(text, node.isText || text !== node.text, scalarSchema)
      return isFilePath(scalar, scalarSchema) ? resolve(dirname(file), scalar) : scalar
    }
  })
  return { value, describe, locate }
}

/**
 * Reads YAML or JSON as the schema describes it. Configuration, users and matrix files all come
 * through here. Throws an InputError that reads "file:line: key: problem".
 */
export function readYaml<T extends TSchema>(
  text: string,
  file: string,
  schema: T,
  rules: ValueRules
): YamlFile<Static<T>> & { readonly root: YamlNode } {
  const at = (offset: number): string => `${file}:${text.slice(0, offset).split('\n').length}`
  let root: YamlNode
  try {
    root = parseYaml(text)
  } catch (error) {
    if (!(error instanceof YamlSyntaxError)) throw error
    throw new InputError(`${at(error.offset)}: ${error.message}`)
  }

  const describe = ({ path, problem }: OptionWarning): string =>
    [at(offsetsOf(root, path).key), formatPath(path), problem].filter(Boolean).join(': ')
  const locate = (error: unknown): unknown =>
    error instanceof OptionError ? new InputError(describe(error)) : error
  try {
    return { value: validate(schema, toValue(root, schema, rules)), root, describe, locate }
  } catch (error) {
    throw locate(error)
  }
}

function isFilePath(value: unknown, schema: TSchema | undefined): value is string {
  return schema?.path === true && typeof value === 'string' && value !== '' && !isKeyMaterial(value)
}

/** Runs after parsing, so that a variable's value is only ever text. `$${` is a literal `${`. */
function expand(text: string, environment: Environment, path: KeyPath): string {
  return text.replace(/\$\$\{|\$\{([^}]*)\}/g, (_match, name: string | undefined) => {
    if (name === undefined) return '${'
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined
    if (value === undefined) {
      throw new OptionError([...path], `the environment variable ${name} is not set`)
    }
    return value
  })
}
