import { OptionError, type KeyPath } from '../../config/input-error.js'
import { parseSecureUrl } from '../../config/urls.js'

// It stands for the placeholder while a template is parsed, and no part of a URL changes it.
const MARK = 'switch-once-placeholder'
// A proxy may decode %2F before it resolves a path, and Tomcat drops what follows a semicolon.
const DOT_SEGMENT = /(^|[/\\])\.\.?($|[/\\;])/

export type QueryParameters = Readonly<Record<string, string | number>>

export interface UrlTemplate {
  /** The URL with some text in place of the placeholder. */
  readonly sample: URL
  /** Undefined for a value that would lead to another path, however it is escaped. */
  fill(value: string): URL | undefined
}

export function parseServiceUrl(text: string, at: KeyPath): URL {
  const url = parseSecureUrl(text, at)
  if (url.username !== '' || url.password !== '' || url.hash !== '') {
    throw new OptionError(at, 'may hold no user name, password or fragment')
  }
  return url
}

/** A URL to which paths are added. It comes back without a slash at its end. */
export function parseBaseUrl(text: string, at: KeyPath): string {
  const url = parseServiceUrl(text, at)
  if (url.search !== '') throw new OptionError(at, 'may hold no query')
  return url.origin + url.pathname.replace(/\/+$/, '')
}

export function parseTemplate(text: string, placeholder: string, at: KeyPath): UrlTemplate {
  const marked = text.replace(placeholder, MARK)
  const sample = parseServiceUrl(marked, at)
  const isInPath = sample.pathname.includes(MARK)
  if (/[{}]/.test(marked) || sample.host.includes(MARK) || !sample.href.includes(MARK)) {
    throw new OptionError(
      at,
      `needs ${placeholder} once, in its path or query, and no other braces`
    )
  }
  return {
    sample,
    fill(value) {
      if (isInPath && DOT_SEGMENT.test(value)) return undefined
      return new URL(sample.href.replace(MARK, escapeForUrl(value)))
    }
  }
}

/** Not URLSearchParams, whose `+` for a space some servers take literally. */
export function withQuery(url: string, parameters: QueryParameters): URL {
  const pairs = Object.entries(parameters).map(
    ([key, value]) => `${key}=${escapeForUrl(String(value))}`
  )
  return new URL(pairs.length === 0 ? url : `${url}?${pairs.join('&')}`)
}

/** Leaves only the unreserved characters of RFC 3986. */
export function escapeForUrl(value: string): string {
  return encodeURIComponent(value).replace(
    /[!'()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`
  )
}
