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

/** Gives a guessed value a name under `defaults`, where it can be put right once for all requests. */
export type Guess = (parameter: string, value: string) => string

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
  const required = (place: string): JsonObject[] =>
    [...parameters.values()].filter((one) => one.in === place && one.required === true)
  const valueOf = (
    parameter: JsonObject,
    encode: (text: string) => string,
    separator = ','
  ): string => {
    const example = [exampleOf(parameter, follow) ?? []].flat().map(textOf).filter(Boolean)
    if (example.length > 0) return example.map(encode).join(separator)
    return `{${guess(String(parameter.name), [sampleOf(parameter.schema, follow) ?? []].flat().map(textOf).join(',') || '1')}}`
  }

  // Some documents tell two operations on one path apart by a fragment.
  const filled = path
    .replace(/#.*/, '')
    .split(/\{([^{}]+)\}/)
    .map((part, index) =>
      index % 2 === 0
        ? part.replace(/[{}]|\$$/g, encodeURIComponent)
        : valueOf(parameters.get(`path ${part}`) ?? { name: part }, escape)
    )
    .join('')
  const query = required('query').map((parameter) => {
    const name = escape(String(parameter.name))
    return `${name}=${valueOf(parameter, escape, parameter.explode === false ? ',' : `&${name}=`)}`
  })
  const url =
    basePathOf([operation, item, api.root]) +
    filled +
    (query.length === 0 ? '' : (filled.includes('?') ? '&' : '?') + query.join('&'))
  const { type, body } = method === 'head' ? {} : bodyOf(follow(operation.requestBody), api)
  const headers = required('header')
    .filter(
      ({ name }) =>
        headerProblem(String(name)) === undefined && !/^(accept|content-type)$/i.test(String(name))
    )
    .map((header): [string, string] => [
      String(header.name).toLowerCase(),
      valueOf(header, (text) => asLiteral(oneLine(text)))
    ])
  if (type !== undefined) headers.push(['content-type', asLiteral(type)])
  return {
    request: `${method.toUpperCase()} ${url}`,
    ...(headers.length > 0 && { headers: Object.fromEntries(headers) }),
    ...(body !== undefined && { body }),
    allow: UNDECIDED
  }
}

export function oneLine(text: string): string {
  return text.replace(/[\s\p{Cc}\p{Cf}]+/gu, ' ').trim()
}

/** The path of the first server, of whichever of these is the first to name any. */
function basePathOf(holders: readonly JsonObject[]): string {
  const server = holders.map(({ servers }) => listOf(servers)[0]).find(isObject)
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
  const types = Object.keys(follow(content))
  const type = [
    /^application\/json\b/,
    /\+json\b/,
    /^application\/x-www-form-urlencoded\b/,
    /^text\/plain\b/
  ]
    .map((pattern) => types.find((name) => pattern.test(name)))
    .find(Boolean)
  if (type === undefined) return {}
  const media = follow(follow(content)[type])
  const value =
    exampleOf(media, follow) ?? sampleOf(media.schema ?? { type: 'object' }, follow) ?? {}
  if (type.includes('json') && typeof value === 'object')
    return { type: type === 'application/json' ? undefined : type, body: literalCopy(value) }
  if (type.includes('json'))
    return {
      type,
      body: asLiteral(
        typeof value === 'string' && /^\s*[[{]/.test(value) ? value : JSON.stringify(value)
      )
    }
  if (!type.includes('form') || !isObject(value)) return { type, body: asLiteral(textOf(value)) }
  return {
    type,
    body: Object.entries(value)
      .map(([name, field]) => `${escape(name)}=${escape(textOf(field))}`)
      .join('&')
  }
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

function escape(text: string): string {
  return encodeURIComponent(Buffer.from(text).toString())
}
