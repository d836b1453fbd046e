import { METHODS } from 'node:http'
import type { ClientRequest } from '../../client/client.js'
import { printable } from '../../support/escape.js'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { MAX_REASON_BYTES } from '../../identity/headers.js'
import { isObject, parseObject } from '../../support/json.js'
import { withDeclaredTypes } from './graphql.js'
import { ANONYMOUS, type CallEntry } from './schema.js'
import { encodeMarked, markOf, secretsIn, shown } from './secrets.js'
import { fill, fillJson, type Scope } from './variables.js'

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/
const IDENTITY_HEADER =
  /^(authorization|cookie|x-switch-user-.*|x-switched-(user|alias)|.*client-?cert.*)$/
const TRANSPORT_HEADER = /^(connection|content-length|expect|keep-alive|transfer-encoding|upgrade)$/

// A secret goes in as it is, as it does in the printed curl command, so it must need no escaping.
const SAFE_SECRET = {
  path: /^[\w.~:@,/=-]+$/,
  header: /^\P{Cc}+$/u,
  'JSON body': /^[^\p{Cc}"\\]+$/u,
  body: /[^]/
}

export interface RequestScope extends Scope {
  /** The value of an environment variable that the file uses. */
  secret(this: void, name: string): string
}

/** Why a file may not set this header, if it may not. */
export function headerProblem(name: string): string | undefined {
  if (!HEADER_NAME.test(name)) return 'is not a header name'
  // Many servers read an underscore as a hyphen.
  const plain = name.toLowerCase().replace(/[_.]/g, '-')
  if (IDENTITY_HEADER.test(plain)) {
    return (
      'would change who is asking. The credential comes from SWITCH_ONCE_TOKEN or --cert, ' +
      'and the switch from users and reason'
    )
  }
  return TRANSPORT_HEADER.test(plain) ? 'is set by the HTTP client' : undefined
}

/** A request to send as `sender`, with its secrets still marked. */
export function buildRequest(
  entry: CallEntry,
  key: KeyPath,
  scope: RequestScope,
  sender: string
): ClientRequest {
  const line = requestLine(entry.request, [...key, 'request'], scope)
  const { method } = line
  const headers = {
    ...headersOf(scope.file.headers, ['headers'], scope),
    ...headersOf(entry.headers, [...key, 'headers'], scope)
  }
  if (entry.graphql !== undefined && entry.body !== undefined) {
    throw new OptionError([...key, 'body'], 'cannot go with graphql')
  }
  const { path, body } =
    entry.graphql === undefined
      ? { path: line.path, body: bodyOf(entry.body, [...key, 'body'], scope) }
      : withGraphql(line, entry.graphql, [...key, 'graphql'], scope)
  if (body !== undefined) {
    if (method === 'HEAD') throw new OptionError([...key, 'body'], 'cannot go with HEAD')
    headers['content-type'] ??= typeof entry.body === 'string' ? 'text/plain' : 'application/json'
  }
  if (sender === ANONYMOUS) return { method, path, headers, body, anonymous: true }
  return { method, path, headers, body, as: sender, reason: reasonOf(entry, key, scope) }
}

function requestLine(
  line: string,
  key: KeyPath,
  scope: RequestScope
): { method: string; path: string } {
  const method = line.slice(0, line.indexOf(' ')).toUpperCase()
  if (!METHODS.includes(method) || method === 'CONNECT') {
    throw new OptionError(key, `${method} is not a method that can be sent`)
  }
  const filled = fill(line.slice(method.length).trim(), scope, key, (value) => encodeMarked(value))
  if (filled.includes('#')) {
    throw new OptionError(key, 'holds a #, which is never sent. Write it as %23')
  }
  // The file's own text may be escaped already, so only what is not visible ASCII is encoded.
  const path = encodeMarked(filled, (text) => text.replace(/[^!-~]+/g, encodeURIComponent))
  return { method, path: checkSecrets(path, 'path', key, scope) }
}

function headersOf(
  given: CallEntry['headers'],
  key: KeyPath,
  scope: RequestScope
): Record<string, string> {
  const headers = new Map<string, string>()
  for (const [name, value] of Object.entries(given ?? {})) {
    const problem = headers.has(name.toLowerCase()) ? 'is set twice' : headerProblem(name)
    if (problem !== undefined) throw new OptionError([...key, name], problem)
    headers.set(name.toLowerCase(), headerText(value, [...key, name], scope))
  }
  return Object.fromEntries(headers)
}

function headerText(template: string, key: KeyPath, scope: RequestScope): string {
  const text = fill(template, scope, key).trim()
  if (printable(text) !== text) {
    throw new OptionError(key, 'holds a line break or a control character')
  }
  return checkSecrets(text, 'header', key, scope)
}

function reasonOf(entry: CallEntry, entryKey: KeyPath, scope: RequestScope): string | undefined {
  const key = entry.reason === undefined ? ['reason'] : [...entryKey, 'reason']
  const reason = headerText(entry.reason ?? scope.file.reason ?? '', key, scope)
  if (Buffer.byteLength(shown(reason)) > MAX_REASON_BYTES) {
    throw new OptionError(key, `is over ${MAX_REASON_BYTES} bytes`)
  }
  return reason || undefined
}

function bodyOf(body: CallEntry['body'], key: KeyPath, scope: RequestScope): string | undefined {
  if (body === undefined) return undefined
  if (!isObject(body) && !Array.isArray(body)) {
    return checkSecrets(fill(body, scope, key), 'body', key, scope)
  }
  return checkSecrets(filledJson(body, key, scope), 'JSON body', key, scope)
}

function filledJson(data: object, key: KeyPath, scope: RequestScope): string {
  return JSON.stringify(data, (_name, value: unknown) =>
    typeof value === 'string' ? fillJson(value, scope, key) : value
  )
}

/** A GraphQL operation goes in the body of a POST, and in the query of a GET. */
function withGraphql(
  { method, path }: Pick<ClientRequest, 'method' | 'path'>,
  graphql: NonNullable<CallEntry['graphql']>,
  key: KeyPath,
  scope: RequestScope
): { path: string; body?: string } {
  const { query, operationName } = graphql
  if (method !== 'POST' && method !== 'GET') throw new OptionError(key, 'goes with POST or GET')
  if (secretsIn(query + operationName).length > 0) {
    throw new OptionError([...key, 'query'], 'is never filled in. Pass the value under variables')
  }
  const at = [...key, 'variables']
  const filled = graphql.variables && parseObject(filledJson(graphql.variables, at, scope))
  const variables = filled && withDeclaredTypes(filled, query)
  if (method === 'POST') {
    const body = JSON.stringify({ query, variables, operationName })
    return { path, body: checkSecrets(body, 'JSON body', at, scope) }
  }
  const given = { query, variables: variables && JSON.stringify(variables), operationName }
  const parameters = Object.entries(given).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeMarked(value)}`]
  )
  const separator = path.includes('?') ? '&' : '?'
  return { path: path + separator + checkSecrets(parameters.join('&'), 'path', at, scope) }
}

/** Returns the text once each environment variable in it is known to be safe in that place. */
export function checkSecrets(
  text: string,
  place: keyof typeof SAFE_SECRET,
  key: KeyPath,
  scope: RequestScope
): string {
  for (const name of secretsIn(text)) {
    // A captured value is escaped when it is known.
    if ([...(scope.captured?.values() ?? [])].includes(markOf(name))) continue
    if (name === 'SWITCH_ONCE_TOKEN') {
      throw new OptionError(key, `may not use ${name}, which the anonymous column would then send`)
    }
    if (!SAFE_SECRET[place].test(scope.secret(name))) {
      throw new OptionError(
        key,
        `the value of ${name} holds a character that a ${place} cannot take unescaped`
      )
    }
  }
  return text
}
