import { randomUUID } from 'node:crypto'
import type { ClientRequest } from '../../client/client.js'

/*
 * `${NAME}` is read as a mark that stands for the variable, and its value goes in only as a request
 * is sent. Whatever is printed is made from the marked text, which never held the value.
 */

export type Environment = Readonly<Record<string, string | undefined>>

// Unicode sets these two characters aside for a program's own use. With the random part, no file can spell a mark itself.
const [OPEN, CLOSE] = [`\uFDD0${randomUUID()}`, '\uFDD1']
const MARK = new RegExp(`${OPEN}(\\w+)${CLOSE}`)
const SHELL_NAME = /^[A-Za-z_]\w*$/

/** For `readYamlFile`. An empty variable counts as unset, since that is how CI systems withhold a secret. */
export function marksFor(environment: Environment): Environment {
  const names = Object.keys(environment).filter(
    (name) => SHELL_NAME.test(name) && environment[name] !== ''
  )
  return Object.fromEntries(names.map((name) => [name, OPEN + name + CLOSE]))
}

/** Rewrites the plain stretches of a text, and the variables between them, each in their own way. */
export function mapMarked(
  text: string,
  plain: (text: string) => string,
  secret: (name: string) => string
): string {
  return text
    .split(MARK)
    .map((part, index) => (index % 2 === 0 ? plain(part) : secret(part)))
    .join('')
}

export function secretsIn(text: string): string[] {
  return text.split(MARK).filter((_part, index) => index % 2 === 1)
}

/** As the file has it. */
export function shown(text: string): string {
  return mapMarked(text, String, (name) => `\${${name}}`)
}

/** Percent-encodes all but the marks. */
export function encodeMarked(
  text: string,
  encode: (text: string) => string = encodeURIComponent
): string {
  // The trip through UTF-8 mends half a surrogate pair, which would throw.
  return mapMarked(
    text,
    (plain) => encode(Buffer.from(plain).toString()),
    (name) => OPEN + name + CLOSE
  )
}

/** The request as it goes on the wire. */
export function reveal(request: ClientRequest, environment: Environment): ClientRequest {
  const fill = (text: string): string => mapMarked(text, String, (name) => environment[name] ?? '')
  // Node writes headers as Latin-1, and curl would send UTF-8.
  const headers = Object.entries(request.headers ?? {}).map(
    ([name, value]) => [name, Buffer.from(fill(value)).toString('latin1')] as const
  )
  const { path, body, reason } = request
  const filled = { path: fill(path), body: body && fill(body), reason: reason && fill(reason) }
  return { ...request, ...filled, headers: Object.fromEntries(headers) }
}

/** For text from the service, which may quote what it was sent. */
export function redact(text: string, secrets: ReadonlyMap<string, string>): string {
  const longestFirst = [...secrets].sort(([, a], [, b]) => b.length - a.length)
  return longestFirst.reduce(
    (rest, [name, value]) => rest.replaceAll(value, () => `\${${name}}`),
    text
  )
}
