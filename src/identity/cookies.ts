import { headerValue, type RequestHeaders } from './headers.js'

// Some servers also start a new cookie after a comma or a space, as in `a=1, session=2`.
const SECOND_COOKIE = /[,\s][^,\s=]+\s*=/

/** Every value sent under this name. A sibling domain can set a second one, which must be seen. */
export function cookieValues(headers: RequestHeaders, name: string): string[] {
  const values: string[] = []
  for (const pair of headerValue(headers, 'cookie')?.split(';') ?? []) {
    if (nameOf(pair) === name) values.push(pair.slice(pair.indexOf('=') + 1).trim())
  }
  return values
}

/** A value of `Cookie` with only the named cookies, or undefined where none is left. */
export function keepCookies(
  cookie: string | undefined,
  names: ReadonlySet<string>
): string | undefined {
  if (cookie === undefined || names.size === 0) return undefined
  const kept = cookie
    .split(';')
    .map((pair) => pair.trim())
    .filter((pair) => isNamed(pair, names) && !SECOND_COOKIE.test(pair))
  return kept.length === 0 ? undefined : kept.join('; ')
}

/** Those values of `Set-Cookie` that set one of the named cookies. */
export function keepSetCookies(
  setCookie: string | readonly string[] | undefined,
  names: ReadonlySet<string>
): string[] {
  return [setCookie ?? []].flat().filter((value) => isNamed(value, names))
}

function isNamed(pair: string, names: ReadonlySet<string>): boolean {
  const name = nameOf(pair)
  return name !== undefined && names.has(name)
}

function nameOf(pair: string): string | undefined {
  const equals = pair.indexOf('=')
  return equals === -1 ? undefined : pair.slice(0, equals).trim()
}
