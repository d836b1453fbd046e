import { METHODS } from 'node:http'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { nearest } from '../config/validate.js'
import { headerValue, type RequestHeaders } from '../identity/headers.js'

// X-HTTP-Method, X-HTTP-Method-Override and X-Method-Override, with any separators.
const OVERRIDE_HEADER =
  /^x[^a-z0-9](http[^a-z0-9]method([^a-z0-9]override)?|method[^a-z0-9]override)$/
// PHP reads a dot in a name as an underscore, and `_method[]` is a list to several parsers.
const OVERRIDE_PARAMETER = /^ *[_.]method(\[|$)/i

/** Undefined stands for every method. */
export function compileMethods(
  methods: readonly string[] | undefined,
  key: KeyPath
): ReadonlySet<string> | undefined {
  if (methods === undefined) return undefined
  const compiled = new Set<string>()
  for (const [index, method] of methods.entries()) {
    if (!METHODS.includes(method.toUpperCase())) {
      const problem = `unknown method. The nearest is ${nearest(method, METHODS)}`
      throw new OptionError([...key, index], problem)
    }
    compiled.add(method.toUpperCase())
  }
  if (compiled.has('GET')) compiled.add('HEAD')
  return compiled
}

/**
 * The request's method, then any that it asks a framework to use instead, by header or by
 * `?_method=`. We cannot know which one the service will act on, so all of them must be allowed.
 */
export function methodsOf(method: string, url: string, headers: RequestHeaders): readonly string[] {
  const overrides = overridesIn(url, headers)
  if (overrides.length === 0) return [method]
  const methods = new Set([method])
  for (const override of overrides.flatMap((value) => value.split(','))) {
    const name = override.trim().toUpperCase()
    if (name === '') continue
    // No rule can name an unknown method, so they all count as one, which keeps the list short.
    methods.add(METHODS.includes(name) ? name : 'OTHER')
  }
  return [...methods]
}

/** The values of the headers and query parameters that override the method. */
function overridesIn(url: string, headers: RequestHeaders): string[] {
  const values: string[] = []
  for (const name in headers) {
    if (name.includes('method') && OVERRIDE_HEADER.test(name)) {
      values.push(headerValue(headers, name) ?? '')
    }
  }
  const queryStart = url.indexOf('?')
  // Most queries cannot hold the parameter, even in escapes, and are not parsed.
  if (queryStart !== -1 && /method|%/i.test(url)) {
    const query = url.slice(queryStart + 1).replaceAll(';', '&')
    for (const [name, value] of new URLSearchParams(query)) {
      if (OVERRIDE_PARAMETER.test(name)) values.push(value)
    }
  }
  return values
}
