import { relative } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { LineCounter, parseDocument, visit } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { MIB, readTextFile } from '../../config/text-file.js'
import { messageOf } from '../../support/errors.js'
import { isObject, parseObject, type JsonObject } from '../../support/json.js'
import { References } from './references.js'

const MAX_FILE_BYTES = 64 * MIB
const MAX_ALIASES = 100_000

export interface OpenApi {
  readonly root: JsonObject
  /** The object that a value is or refers to. It is empty where there is none. */
  follow(this: void, value: unknown): JsonObject
  /** What could not be read, so far. */
  readonly warnings: ReadonlySet<string>
}

/**
 * Reads an OpenAPI document. A `$ref` is followed only when it is needed, so a cycle, or a broken
 * one in a response's schema, does no harm.
 */
export function readOpenApi(file: string): OpenApi {
  const root = readDocument(file)
  if (!/^3\.[01](\.|$)/.test(String(root.openapi))) {
    if ('swagger' in root) throw new InputError(`${file}: is Swagger 2.0. Convert it to OpenAPI 3`)
    throw new InputError(`${file}: expected an OpenAPI 3.0 or 3.1 document`)
  }
  if (!isObject(root.paths)) throw new InputError(`${file}: has no paths`)
  const references = new References(root, pathToFileURL(file).href, readReferred)
  return { root, follow: (value) => references.follow(value), warnings: references.warnings }
}

/** Reads the file that a `$ref` names. It opens nothing but local files. */
function readReferred(url: URL): JsonObject {
  if (url.protocol !== 'file:' || url.host !== '') {
    throw new InputError('remote documents are never fetched')
  }
  if (!/\.(ya?ml|json)$/i.test(url.pathname)) {
    throw new InputError('only .yaml, .yml and .json files are read')
  }
  return readDocument(relative('.', fileURLToPath(url)))
}

function readDocument(file: string): JsonObject {
  const text = readTextFile(file, MAX_FILE_BYTES)
  const value = parseObject(text) ?? parseYaml(text, file)
  if (!isObject(value)) throw new InputError(`${file}: expected an OpenAPI 3.0 or 3.1 document`)
  return value
}

function parseYaml(text: string, file: string): unknown {
  const lineCounter = new LineCounter()
  const document = parseDocument(text, {
    merge: true,
    uniqueKeys: false,
    prettyErrors: false,
    logLevel: 'error',
    lineCounter
  })
  const [mistake] = document.errors
  if (mistake !== undefined) {
    throw new InputError(`${file}:${lineCounter.linePos(mistake.pos[0]).line}: ${mistake.message}`)
  }
  // An example such as 007, or an id of 19 digits, must keep its spelling.
  visit(document, {
    Scalar(_key, node) {
      if (typeof node.value === 'number' && String(node.value) !== node.source) {
        node.value = node.source
      }
    }
  })
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES })
  } catch (error) {
    throw new InputError(`${file}: ${messageOf(error)}`)
  }
}
