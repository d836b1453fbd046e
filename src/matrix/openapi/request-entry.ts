import { isObject, type JsonObject } from '../../support/json.js'
import { headerProblem } from '../file/request.js'
import { UNDECIDED, type RequestEntry } from '../file/schema.js'
import { asLiteral } from '../file/variables.js'
import { accepts, numberIn } from './constraints.js'
import type { Follow } from './document.js'
import { examplesOf, sampleOf } from './examples.js'
import type { Wanted } from './guesses.js'
import type { Operation } from './operations.js'

/** What a request is drafted with. */
export interface Drafting {
  readonly follow: Follow
  /** Names the variable that holds a value. */
  variableFor(this: void, wanted: Wanted): string
  warn(this: void, problem: string): void
}

// The media types for which a body can be drafted, best first.
const BODY_TYPES = [
  /^application\/json\b/,
  /\+json\b/,
  /^application\/x-www-form-urlencoded\b/,
  /^text\/plain\b/,
  /^\*\/\*/
]

// A property such as `customerId` must name something that exists.
const REFERENCE_KEY = /[a-z](Id|ID|_id|Uuid|_uuid)$/

/**
 * The smallest request that the operation takes: its required parameters and its body. `base` goes
 * before its path.
 */
export function entryFor(operation: Operation, base: string, drafting: Drafting): RequestEntry {
  const { method } = operation
  let target = fillPath(operation, drafting)
  const query = queryOf(operation, drafting)
  if (query !== '') target += (target.includes('?') ? '&' : '?') + query
  const { type, body } = method === 'HEAD' ? {} : bodyOf(operation, drafting)
  const headers = headersOf(operation, drafting)
  if (type !== undefined) headers.push(['content-type', asLiteral(type)])
  // The draft leaves out a key whose value is undefined.
  return {
    request: `${method} ${base}${target}`,
    headers: headers.length > 0 ? Object.fromEntries(headers) : undefined,
    body,
    allow: UNDECIDED
  }
}

/** A parameter's example, or else a guess. A list has a text for each item. */
function valuesOf(parameter: JsonObject, follow: Follow): string[] {
  const examples = examplesOf(parameter, follow).map((example) => textsOf(example).filter(Boolean))
  const example = examples.find((texts) => texts.length > 0)
  return example ?? textsOf(sampleOf(parameter.schema, follow))
}

/** `path` is what comes before the parameter, and tells whose `id` it is. */
function placeholderFor(parameter: JsonObject, path: string, drafting: Drafting): string {
  const { follow, variableFor } = drafting
  const name = variableFor({
    parameter: String(parameter.name),
    path,
    value: oneLine(valuesOf(parameter, follow).join(',')) || '1',
    isExample: examplesOf(parameter, follow).length > 0,
    fits: (text) =>
      [text, numberIn(text) ?? text].some((value) => accepts(parameter.schema, value, follow))
  })
  return `{${name}}`
}

function fillPath({ path, parameters }: Operation, drafting: Drafting): string {
  // Some documents distinguish two operations on one path by a fragment.
  // Splitting gives literal text and parameters in alternation.
  const parts = path.replace(/#.*/, '').split(/(\{[^{}]+\})/)
  const filled = parts.map((part, index) => {
    if (index % 2 === 0) return part.replace(/[{}]|\$$/g, encodeURIComponent)
    const name = part.slice(1, -1)
    const parameter = parameters.get(`path ${name}`) ?? { name }
    return placeholderFor(parameter, parts.slice(0, index).join(''), drafting)
  })
  return filled.join('')
}

function queryOf(operation: Operation, drafting: Drafting): string {
  const { follow } = drafting
  const pairs = requiredIn('query', operation).map((parameter) => {
    const name = percentEncode(String(parameter.name))
    const values = valuesOf(parameter, follow)
    if (values.length < 2) return `${name}=${placeholderFor(parameter, operation.path, drafting)}`
    const separator = parameter.explode === false ? ',' : `&${name}=`
    return `${name}=${values.map(percentEncode).join(separator)}`
  })
  // In OpenAPI 3.2, one parameter may describe the whole query.
  const whole = [...operation.parameters.values()]
    .filter((parameter) => parameter.in === 'querystring')
    .flatMap(({ content }) => Object.entries(follow(content)).slice(0, 1))
    .map(([type, media]) => {
      const { value } = contentOf(follow(media), follow)
      return type.includes('form') && isObject(value) ? formOf(value) : percentEncode(textOf(value))
    })
  return [...pairs, ...whole].join('&')
}

function headersOf(operation: Operation, drafting: Drafting): [string, string][] {
  const headers: [string, string][] = []
  for (const parameter of requiredIn('header', operation)) {
    const name = String(parameter.name)
    if (headerProblem(name) !== undefined || /^(accept|content-type)$/i.test(name)) continue
    headers.push([name.toLowerCase(), placeholderFor(parameter, operation.path, drafting)])
  }
  return headers
}

function requiredIn(location: string, { parameters }: Operation): JsonObject[] {
  return [...parameters.values()].filter(
    (parameter) => parameter.in === location && parameter.required === true
  )
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ').trim()
}

/** The first example that the schema accepts, or else a value that is made from the schema. */
function contentOf(
  media: JsonObject,
  follow: Follow
): { value: unknown; isValid: boolean; isGuess?: boolean } {
  const examples = examplesOf(media, follow)
  const example = examples.find((value) => accepts(media.schema, value, follow))
  if (example !== undefined) return { value: example, isValid: true }
  const sample = sampleOf(media.schema ?? { type: 'object' }, follow) ?? {}
  if (accepts(media.schema, sample, follow)) return { value: sample, isValid: true, isGuess: true }
  return { value: examples[0] ?? sample, isValid: false }
}

function bodyOf(
  { path, requestBody }: Operation,
  { follow, variableFor, warn }: Drafting
): { type?: string; body?: RequestEntry['body'] } {
  const mediaTypes = follow(follow(requestBody).content)
  const offered = Object.keys(mediaTypes)
  const [chosen] = BODY_TYPES.flatMap((pattern) => offered.filter((name) => pattern.test(name)))
  if (chosen === undefined) {
    if (offered.length > 0) warn(`write its body, since none is drafted for ${offered.join(', ')}`)
    return {}
  }
  const type = chosen.includes('*') ? 'application/json' : chosen
  const { value, isValid, isGuess = false } = contentOf(follow(mediaTypes[chosen]), follow)
  if (!isValid) warn('check its body, since none was found that fits the schema')

  if (type.includes('json') && typeof value === 'object') {
    // A document must not be able to make the matrix send `${A_SECRET}`.
    const body = JSON.parse(JSON.stringify(value), (key, item: unknown) => {
      if (typeof item !== 'string') return item
      if (!isGuess || !REFERENCE_KEY.test(key) || item === '') return asLiteral(item)
      return `{${variableFor({ parameter: key, path, value: item, fits: () => false })}}`
    }) as JsonObject
    return { type: type === 'application/json' ? undefined : type, body }
  }
  if (type.includes('json')) {
    const isJsonText = typeof value === 'string' && /^\s*[[{]/.test(value)
    return { type, body: asLiteral(isJsonText ? value : JSON.stringify(value)) }
  }
  if (type.includes('form') && isObject(value)) return { type, body: formOf(value) }
  return { type, body: asLiteral(textOf(value)) }
}

function formOf(fields: JsonObject): string {
  const pairs = Object.entries(fields).flatMap(([name, field]) =>
    textsOf(field).map((text) => `${percentEncode(name)}=${percentEncode(text)}`)
  )
  return pairs.join('&')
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
