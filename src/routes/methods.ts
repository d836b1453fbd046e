import { METHODS } from 'node:http'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { nearest } from '../config/validate.js'
import { headerValue, type RequestHeaders } from '../identity/headers.js'

const OVERRIDE_HEADER =
  /^x[^a-z0-9](http[^a-z0-9]method([^a-z0-9]override)?|method[^a-z0-9]override)$/

/** Undefined stands for every method. */
export function compileMethods(
  methods: readonly string[] | undefined,
  key: KeyPath
): ReadonlySet<string> | undefined {
  if (methods === undefined) return undefined
  const known = new Set(
    methods.map((method, index) => {
      if (METHODS.includes(method.toUpperCase())) return method.toUpperCase()
      throw new OptionError(
        [...key, index],
        `unknown method. The nearest is ${nearest(method, METHODS)}`
      )
    })
  )
  return known.has('GET') ? known.add('HEAD') : known
}

/**
 * The request's method, then any that it asks a framework to use instead, by header or by `?_method=`.
 * We cannot know which one the service will act on, so all of them must be allowed.
 */
export function methodsOf(method: string, url: string, headers: RequestHeaders): readonly string[] {
  const asked: string[] = []
  for (const name in headers) {
    if (name.includes('method') && OVERRIDE_HEADER.test(name))
      asked.push(headerValue(headers, name) ?? '')
  }
  const query = url.indexOf('?')
  if (query !== -1 && /method|%/i.test(url)) {
    for (const [name, value] of new URLSearchParams(url.slice(query + 1).replaceAll(';', '&'))) {
      // PHP reads a dot in a name as an underscore, and `_method[]` is a list to several parsers.
      if (/^ *[_.]method(\[|$)/i.test(name)) asked.push(value)
    }
  }
  if (asked.length === 0) return [method]
  const names = asked.flatMap((value) => value.split(',')).map((name) => name.trim().toUpperCase())
  // No rule can name an unknown method, so they all get one answer, which keeps the list short.
  return [
    ...new Set([
      method,
      ...names.filter(Boolean).map((name) => (METHODS.includes(name) ? name : 'OTHER'))
    ])
  ]
}
