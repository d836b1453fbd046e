import { OptionError, type KeyPath } from './input-error.js'

export function isLoopback(url: Pick<URL, 'hostname'>): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname)
}

/** For services whose answers we act on: anyone on the path of plain HTTP could forge them. */
export function parseSecureUrl(text: string, path: KeyPath): URL {
  if (!URL.canParse(text)) throw new OptionError(path, 'expected a URL')
  const url = new URL(text)
  if (url.protocol === 'https:' || (url.protocol === 'http:' && isLoopback(url))) return url
  throw new OptionError(path, 'expected an https: URL. Plain http: is for loopback only')
}
