import { relative } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { LineCounter, parseDocument, visit } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { MIB, readTextFile } from '../../config/text-file.js'
import { messageOf } from '../../support/errors.js'
import { isObject, parseObject, type JsonObject } from '../../support/json.js'
import { download, type DownloadOptions } from './download.js'
import { References } from './references.js'

const MAX_FILE_BYTES = 64 * MIB
const MAX_ALIASES = 100_000
const EXPECTED = 'expected a Swagger 2.0 or OpenAPI 3.0, 3.1 or 3.2 document'

export type Follow = OpenApi['follow']

export interface OpenApi {
  /** Its file, or its URL as an error may show it. */
  readonly name: string
  readonly root: JsonObject
  /** The object that a value is or refers to. It is empty where there is none. */
  follow(this: void, value: unknown): JsonObject
  /** What could not be read, so far. */
  readonly warnings: ReadonlySet<string>
}

/**
 * Reads the document at a path or a URL. A `$ref` is followed only when it is needed, so a cycle,
 * or a broken one in a response's schema, does no harm.
 */
export async function readOpenApi(source: string, options: DownloadOptions): Promise<OpenApi> {
  if (!/^https?:\/\//i.test(source)) {
    return openApiOf(readDocument(source), source, pathToFileURL(source).href, readReferred)
  }
  const { name, text } = await download(source, MAX_FILE_BYTES, options)
  // A service must not be able to have a local file read into the draft.
  return openApiOf(parseText(text, name), name, name, () => {
    throw new InputError('a document at a URL must be whole. Bundle it, or save its files')
  })
}

function openApiOf(
  root: JsonObject,
  name: string,
  url: string,
  read: (url: URL) => JsonObject
): OpenApi {
  const isKnown =
    /^3\.[012](\.|$)/.test(String(root.openapi)) || /^2(\.0)?$/.test(String(root.swagger))
  if (!isKnown) throw new InputError(`${name}: ${EXPECTED}`)
  if (!isObject(root.paths)) throw new InputError(`${name}: has no paths`)
  const references = new References(root, url, read)
  return { name, root, follow: (value) => references.follow(value), warnings: references.warnings }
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
  return parseText(readTextFile(file, MAX_FILE_BYTES), file)
}

function parseText(text: string, name: string): JsonObject {
  if (/^\s*</.test(text)) {
    throw new InputError(`${name}: is a web page. Name the JSON or YAML document that it shows`)
  }
  const value = parseObject(text) ?? parseYaml(text, name)
  if (!isObject(value)) throw new InputError(`${name}: ${EXPECTED}`)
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

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}
