import { isObject, type JsonObject } from '../../support/json.js'
import { headerProblem } from '../file/request.js'
import { UNDECIDED, type RequestEntry } from '../file/schema.js'
import { asLiteral } from '../file/variables.js'
import type { OpenApi } from './document.js'
import { exampleOf, listOf, sampleOf } from './examples.js'

export interface Operation {
  readonly method: string
  readonly path: string
  readonly item: JsonObject
  readonly operation: JsonObject
}

/** Names a guessed value under `defaults`, where it can be corrected once for all requests. */
export type Guess = (parameter: string, value: string) => string

/** Writes a parameter's example, or else the variable that holds a guess. */
type WriteValue = (
  parameter: JsonObject,
  encode: (text: string) => string,
  separator?: string
) => string

/** By location and name, as in "query page". */
type ParameterMap = ReadonlyMap<string, JsonObject>

// The media types for which a body can be drafted, best first.
const BODY_TYPES = [
  /^application\/json\b/,
  /\+json\b/,
  /^application\/x-www-form-urlencoded\b/,
  /^text\/plain\b/
]

/** The smallest request that the operation takes: its required parameters and its body. */
export function entryFor(
  { method, path, item, operation }: Operation,
  api: OpenApi,
  guess: Guess
): RequestEntry {
  const { follow } = api
  // The operation's own parameters come last, and so replace the path's.
  const declared = [...listOf(item.parameters), ...listOf(operation.parameters)].map(follow)
  const parameters = new Map(
    declared.map((parameter) => [`${String(parameter.in)} ${String(parameter.name)}`, parameter])
  )
  const writeValue: WriteValue = (parameter, encode, separator = ',') => {
    const example = textsOf(exampleOf(parameter, follow)).filter(Boolean)
    if (example.length > 0) return example.map(encode).join(separator)
    const sample = textsOf(sampleOf(parameter.schema, follow)).join(',')
    const variable = guess(String(parameter.name), sample || '1')
    return `{${variable}}`
  }

  let target = fillPath(path, parameters, writeValue)
  const query = queryOf(parameters, writeValue)
  if (query !== '') target += (target.includes('?') ? '&' : '?') + query
  const { type, body } = method === 'head' ? {} : bodyOf(follow(operation.requestBody), api)
  const headers = headersOf(parameters, writeValue)
  if (type !== undefined) headers.push(['content-type', asLiteral(type)])
  // The draft leaves out a key whose value is undefined.
  return {
    request: `${method.toUpperCase()} ${basePathOf([operation, item, api.root])}${target}`,
    headers: headers.length > 0 ? Object.fromEntries(headers) : undefined,
    body,
    allow: UNDECIDED
  }
}

function fillPath(template: string, parameters: ParameterMap, writeValue: WriteValue): string {
  // Some documents distinguish two operations on one path by a fragment.
  const path = template.replace(/#.*/, '')
  // Splitting gives literal text and parameter names in alternation.
  const parts = path.split(/\{([^{}]+)\}/).map((part, index) => {
    if (index % 2 === 0) return part.replace(/[{}]|\$$/g, encodeURIComponent)
    return writeValue(parameters.get(`path ${part}`) ?? { name: part }, percentEncode)
  })
  return parts.join('')
}

function queryOf(parameters: ParameterMap, writeValue: WriteValue): string {
  const pairs = requiredIn('query', parameters).map((parameter) => {
    const name = percentEncode(String(parameter.name))
    const separator = parameter.explode === false ? ',' : `&${name}=`
    return `${name}=${writeValue(parameter, percentEncode, separator)}`
  })
  return pairs.join('&')
}

function headersOf(parameters: ParameterMap, writeValue: WriteValue): [string, string][] {
  const headers: [string, string][] = []
  for (const parameter of requiredIn('header', parameters)) {
    const name = String(parameter.name)
    if (headerProblem(name) !== undefined || /^(accept|content-type)$/i.test(name)) continue
    headers.push([name.toLowerCase(), writeValue(parameter, (text) => asLiteral(oneLine(text)))])
  }
  return headers
}

function requiredIn(location: string, parameters: ParameterMap): JsonObject[] {
  return [...parameters.values()].filter(
    (parameter) => parameter.in === location && parameter.required === true
  )
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ').trim()
}

/** The path of the first server, of whichever of these is the first to name any. */
function basePathOf(levels: readonly JsonObject[]): string {
  const server = levels.map(({ servers }) => listOf(servers)[0]).find(isObject)
  if (typeof server?.url !== 'string') return ''
  const variables = isObject(server.variables) ? server.variables : {}
  const url = server.url.replace(/\{([^{}]+)\}/g, (_match, name: string) =>
    isObject(variables[name]) ? textOf(variables[name].default ?? '') : ''
  )
  // Only the path matters, and hosts in real documents are often not valid ones.
  const path = url
    .replace(/^([^/]*\/\/[^/]*|[^/]*[.:][^/]*)/, '')
    .replace(/[?#].*|[{}]/g, '')
    .replace(/^\/+|\/+$/g, '')
  return path === '' ? '' : `/${path}`
}

function bodyOf(
  { content }: JsonObject,
  { follow }: OpenApi
): { type?: string; body?: RequestEntry['body'] } {
  const mediaTypes = follow(content)
  const offered = Object.keys(mediaTypes)
  const [type] = BODY_TYPES.flatMap((pattern) => offered.filter((name) => pattern.test(name)))
  if (type === undefined) return {}
  const media = follow(mediaTypes[type])
  const value =
    exampleOf(media, follow) ?? sampleOf(media.schema ?? { type: 'object' }, follow) ?? {}

  if (type.includes('json')) {
    if (typeof value === 'object') {
      return { type: type === 'application/json' ? undefined : type, body: literalCopy(value) }
    }
    const isJsonText = typeof value === 'string' && /^\s*[[{]/.test(value)
    return { type, body: asLiteral(isJsonText ? value : JSON.stringify(value)) }
  }
  if (type.includes('form') && isObject(value)) {
    const fields = Object.entries(value).map(
      ([name, field]) => `${percentEncode(name)}=${percentEncode(textOf(field))}`
    )
    return { type, body: fields.join('&') }
  }
  return { type, body: asLiteral(textOf(value)) }
}

/** A document must not be able to make the matrix send `${A_SECRET}`. */
function literalCopy(value: object): JsonObject {
  return JSON.parse(JSON.stringify(value), (_key, item: unknown) =>
    typeof item === 'string' ? asLiteral(item) : item
  ) as JsonObject
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value)
}

/** The text of each item of a list, or of a single value. */
function textsOf(value: unknown): string[] {
  return [value ?? []].flat().map(textOf)
}

/** The buffer replaces half a surrogate pair, for which encodeURIComponent would throw. */
function percentEncode(text: string): string {
  return encodeURIComponent(Buffer.from(text).toString())
}
