import { randomUUID } from 'node:crypto'
import type { ClientRequest } from '../../client/client.js'

/*
 * `${NAME}` is read as a mark that stands for the variable, and its value goes in only as a request
 * is sent. Whatever is printed is made from the marked text, which never held the value.
 */

export type Environment = Readonly<Record<string, string | undefined>>

// Unicode sets these two characters aside for a program's own use. With the random part, no file
// can spell a mark itself.
const OPEN = `\uFDD0${randomUUID()}`
const CLOSE = '\uFDD1'
const MARK = new RegExp(`${OPEN}(\\w+)${CLOSE}`)
const SHELL_NAME = /^[A-Za-z_]\w*$/

/** What stands for a secret, and is shown as `${name}`. */
export function markOf(name: string): string {
  return OPEN + name + CLOSE
}

/**
 * An environment for `readYamlFile` in which each value is a mark. An empty variable counts as
 * unset, since that is how CI systems withhold a secret.
 */
export function marksFor(environment: Environment): Environment {
  const names = Object.keys(environment).filter(
    (name) => SHELL_NAME.test(name) && environment[name] !== ''
  )
  return Object.fromEntries(names.map((name) => [name, markOf(name)]))
}

/** Rewrites the plain parts of a text with one function, and its marks with another. */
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

/** The names of the environment variables that are marked in a text. */
export function secretsIn(text: string): string[] {
  return text.split(MARK).filter((_part, index) => index % 2 === 1)
}

/** The text as the file has it, with `${NAME}` for each mark. */
export function shown(text: string): string {
  return mapMarked(text, String, (name) => `\${${name}}`)
}

/** Percent-encodes all but the marks. */
export function encodeMarked(
  text: string,
  encode: (text: string) => string = encodeURIComponent
): string {
  // Converting to UTF-8 and back replaces a lone surrogate, on which encoding would throw.
  return mapMarked(text, (plain) => encode(Buffer.from(plain).toString()), markOf)
}

/** The text with each secret's value for its mark. */
export function revealText(text: string, environment: Environment): string {
  return text.includes(OPEN) ? mapMarked(text, String, (name) => environment[name] ?? '') : text
}

/** The request as it goes on the wire. */
export function reveal(request: ClientRequest, environment: Environment): ClientRequest {
  const fill = (text: string): string => revealText(text, environment)
  // Node writes headers as Latin-1, and curl would send UTF-8.
  const headers = Object.entries(request.headers ?? {}).map(
    ([name, value]) => [name, Buffer.from(fill(value)).toString('latin1')] as const
  )
  const { path, body, reason, token } = request
  const filled = {
    path: fill(path),
    body: body && fill(body),
    reason: reason && fill(reason),
    token: token && fill(token)
  }
  return { ...request, ...filled, headers: Object.fromEntries(headers) }
}

/** Replaces secrets by their names in text from the service, which may quote what it was sent. */
export function redact(text: string, secrets: ReadonlyMap<string, string>): string {
  const longestFirst = [...secrets].sort(([, a], [, b]) => b.length - a.length)
  let redacted = text
  for (const [name, value] of longestFirst) {
    redacted = redacted.replaceAll(value, () => `\${${name}}`)
  }
  return redacted
}
