import { relative } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import SwaggerParser from '@apidevtools/swagger-parser'
import { LineCounter, parseDocument, visit } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { MIB, readTextFile } from '../../config/text-file.js'
import { messageOf } from '../../support/errors.js'
import { isObject, parseObject, type JsonObject } from '../../support/json.js'

const MAX_FILE_BYTES = 64 * MIB
const MAX_ALIASES = 100_000
const MAX_HOPS = 16

export interface OpenApi {
  readonly root: JsonObject
  /** The object that a value is or refers to. It is empty where there is none. */
  follow(this: void, value: unknown): JsonObject
  /** What could not be read, so far. */
  readonly warnings: ReadonlySet<string>
}

/**
 * Reads a document and the local files that it refers to. A `$ref` is followed only when it is needed,
 * so a cycle, or a broken one in a response's schema, does no harm.
 */
export async function readOpenApi(file: string): Promise<OpenApi> {
  const root = readDocument(file)
  const version = /^3\.[01](?=\.|$)/.exec(String(root.openapi))?.[0]
  if (version === undefined) {
    throw new InputError(
      `${file}: ${'swagger' in root ? 'is Swagger 2.0. Convert it to OpenAPI 3' : 'expected an OpenAPI 3.0 or 3.1 document'}`
    )
  }
  if (!isObject(root.paths)) throw new InputError(`${file}: has no paths`)

  const unread = new Map<string, string>()
  // This reader is the parser's only way out, and it opens nothing but local files.
  const local = {
    order: 1,
    canRead: true,
    read({ url }: { url: string }): JsonObject {
      try {
        return withFullRefs(readReferred(new URL(url)), url, false)
      } catch (error) {
        unread.set(url, messageOf(error))
        return {}
      }
    }
  }
  // The parser refuses a patch version that it has not heard of, and `info` is of no use here.
  const api = {
    ...withFullRefs(root, pathToFileURL(file).href, true),
    openapi: `${version}.0`,
    info: {}
  } as never
  const options = { resolve: { file: false, http: false, local } }
  const refs = await new SwaggerParser()
    .resolve('openapi', api, options)
    .catch((error: unknown) => {
      throw new InputError(`${file}: ${messageOf(error)}`)
    })

  const warnings = new Set<string>()
  function follow(value: unknown, hops = 0): JsonObject {
    if (!isObject(value)) return {}
    const { $ref, ...beside } = value
    if (typeof $ref !== 'string') return value
    const cause = unread.get($ref.replace(/#.*/, ''))
    try {
      if (cause === undefined && hops < MAX_HOPS)
        return { ...follow(refs.get($ref), hops + 1), ...beside }
    } catch {
      // The parser's message says no more than the warning does.
    }
    warnings.add(`$ref ${$ref} was skipped: ${cause ?? 'it leads nowhere'}`)
    return beside
  }
  return { root, follow: (value) => follow(value), warnings }
}

function readReferred(url: URL): JsonObject {
  if (url.protocol !== 'file:' || url.host !== '')
    throw new InputError('remote documents are never fetched')
  if (!/\.(ya?ml|json)$/i.test(url.pathname))
    throw new InputError('only .yaml, .yml and .json files are read')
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
  const [flaw] = document.errors
  if (flaw !== undefined)
    throw new InputError(`${file}:${lineCounter.linePos(flaw.pos[0]).line}: ${flaw.message}`)
  // An example such as 007, or an id of 19 digits, must keep its spelling.
  visit(document, {
    Scalar(_key, node) {
      if (typeof node.value === 'number' && String(node.value) !== node.source)
        node.value = node.source
    }
  })
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES })
  } catch (error) {
    throw new InputError(`${file}: ${messageOf(error)}`)
  }
}

/** A `$ref` is relative to the file that holds it, which is no longer known when it is followed. */
function withFullRefs(document: JsonObject, base: string, isRoot: boolean): JsonObject {
  const objects = new Set<JsonObject>([document])
  for (const object of objects) {
    const { $ref } = object
    if (typeof $ref === 'string' && !(isRoot && $ref.startsWith('#')) && URL.canParse($ref, base)) {
      object.$ref = new URL($ref, base).href
    }
    for (const value of Object.values(object))
      if (typeof value === 'object' && value !== null) objects.add(value as JsonObject)
  }
  return document
}
