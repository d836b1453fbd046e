import { headerValue, type RequestHeaders } from './headers.js'

/** Every value sent under this name. A sibling domain can set a second one, which must be seen. */
export function cookieValues(headers: RequestHeaders, name: string): string[] {
  const values: string[] = []
  for (const pair of headerValue(headers, 'cookie')?.split(';') ?? []) {
    const equals = pair.indexOf('=')
    if (equals !== -1 && pair.slice(0, equals).trim() === name) {
      values.push(pair.slice(equals + 1).trim())
    }
  }
  return values
}
