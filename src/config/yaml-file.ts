import { dirname, resolve } from 'node:path'
import type { Static, TSchema } from '@sinclair/typebox'
import { messageOf } from '../support/errors.js'
import {
  formatPath,
  InputError,
  OptionError,
  type KeyPath,
  type OptionWarning
} from './input-error.js'
import { blankComments } from './json-comments.js'
import { isKeyMaterial } from './pem.js'
import { readScalar } from './scalars.js'
import { isOrdinaryFileName, shown, withoutSecrets } from './secrets.js'
import { MIB, readTextFile } from './text-file.js'
import { validate } from './validate.js'
import { offsetsOf, YamlSyntaxError, type YamlNode } from './yaml-node.js'
import { parseYaml } from './yaml-syntax.js'
import { toValue, type SizeLimit, type ValueRules } from './yaml-value.js'

const MAX_FILE_BYTES = 4 * MIB
const MIN_SECRET_LENGTH = 6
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
  /** Adds the file and the line to an OptionError, and takes secrets out of any error. */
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
  const texts = new Set<string>()
  const variables = new Map<string, string>()
  const yaml = readYaml(readTextFile(file, MAX_FILE_BYTES), file, schema, {
    limit: LIMIT,
    readScalar(node, scalarSchema, path) {
      const text =
        environment === undefined ? node.text : expand(node.text, environment, path, variables)
      texts.add(text)
      const scalar = readScalar(text, node.isText || text !== node.text, scalarSchema)
      if (!isFilePath(scalar, scalarSchema)) return scalar
      const resolved = resolve(dirname(file), scalar)
      texts.add(resolved)
      return resolved
    }
  })

  // Whoever words a finding should quote no secret. This catches one that slips through.
  const conceal = (problem: string): string =>
    withoutSecrets(withVariableNames(problem, variables), texts)
  return {
    value: yaml.value,
    describe: ({ path, problem }) => yaml.describe({ path, problem: conceal(problem) }),
    locate(error) {
      if (error instanceof OptionError) {
        return yaml.locate(new OptionError(error.path, conceal(error.problem)))
      }
      const concealed = error instanceof Error ? conceal(error.message) : undefined
      const isClean = concealed === undefined || concealed === messageOf(error)
      return isClean ? error : new InputError(concealed)
    }
  }
}

/**
 * A password that a person chose looks like any word, but it comes from a variable. So a variable's
 * value is shown as `${NAME}`, unless it is a file's path or too short to tell from other words.
 */
function withVariableNames(problem: string, variables: ReadonlyMap<string, string>): string {
  let text = problem
  for (const [name, value] of variables) {
    const isPath = /^\.{0,2}\/|\.[a-z]{2,4}$/.test(value) && isOrdinaryFileName(value)
    if (value.length >= MIN_SECRET_LENGTH && !isPath) text = text.split(value).join(`\${${name}}`)
  }
  return text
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
    refuseTable(text, file)
    const { offset, message } = mistakeBesideComments(text, file) ?? error
    throw new InputError(`${at(offset)}: ${pastingMistake(text, offset) ?? message}`)
  }
  if (root.kind === 'scalar') refuseTable(text, file)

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

/** Comments stay in JSON that has a mistake, and the parser then stops at one of them instead. */
function mistakeBesideComments(text: string, file: string): YamlSyntaxError | undefined {
  const blanked = /\.jsonc?$/i.test(file) ? blankComments(text) : text
  if (blanked === text) return undefined
  try {
    parseYaml(blanked)
  } catch (error) {
    if (error instanceof YamlSyntaxError) return error
    throw error
  }
  const firstComment = text.split('').findIndex((character, index) => character !== blanked[index])
  return new YamlSyntaxError(
    firstComment,
    'a file with comments must be JSON. Put all text in "double quotes"'
  )
}

/** Text that was copied from a web page fails with messages that do not name the cause. */
function pastingMistake(text: string, offset: number): string | undefined {
  if (text.trimStart().startsWith('```')) return 'is in a Markdown code fence. Remove the ``` lines'
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset - 1) + 1).split('\n', 1)
  return /(^ *-?|:)\u00A0/.test(line) ? 'has a no-break space. Type a plain one' : undefined
}

/** YAML takes a spreadsheet's export for one long text, or fails on it somewhere. */
function refuseTable(text: string, file: string): void {
  const firstLine = /\S.*/.exec(text)?.[0] ?? ''
  const isHeading = /^["'\p{L}].*[,;\t]/u.test(firstLine) && !/:(\s|$)/.test(firstLine)
  if (isHeading || /\.[ct]sv$/i.test(file)) {
    throw new InputError(`${file}:1: looks like a CSV export. Convert it to YAML or JSON`)
  }
}

function isFilePath(value: unknown, schema: TSchema | undefined): value is string {
  return schema?.path === true && typeof value === 'string' && value !== '' && !isKeyMaterial(value)
}

/** Runs after parsing, so that a variable's value is only ever text. `$${` is a literal `${`. */
function expand(
  text: string,
  environment: Environment,
  path: KeyPath,
  used: Map<string, string>
): string {
  return text.replace(/\$\$\{|\$\{([^}]*)\}/g, (_match, name: string | undefined) => {
    if (name === undefined) return '${'
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined
    if (value === undefined) {
      throw new OptionError([...path], `the environment variable ${shown(name)} is not set`)
    }
    used.set(name, value)
    return value
  })
}
