import { isIP } from 'node:net'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/pem.js'
import { isLoopback } from '../../config/urls.js'
import type { LdapOptions } from './schema.js'
import type { Endpoint } from './session.js'

/** Checks the options that say how to connect, and gives one endpoint for each URL. */
export function endpointsOf(options: LdapOptions, path: KeyPath, timeoutMs: number): Endpoint[] {
  const { startTls = false, allowInsecurePlaintext = false, bind } = options
  const urls = [options.url].flat().map((text, index) => {
    const urlPath = typeof options.url === 'string' ? [...path, 'url'] : [...path, 'url', index]
    return parseUrl(text, urlPath, startTls || allowInsecurePlaintext)
  })
  if (startTls && !urls.some(isPlain)) {
    throw new OptionError(
      [...path, 'startTls'],
      'is for an ldap: URL. An ldaps: one has TLS from the start'
    )
  }
  if (options.ca !== undefined && !startTls && urls.every(isPlain)) {
    throw new OptionError([...path, 'ca'], 'has no effect without an ldaps: URL or startTls: true')
  }
  const ca = options.ca === undefined ? undefined : readPem(options.ca, [...path, 'ca'])
  return urls.map((url) => {
    const host = url.hostname.replace(/^\[|\]$/g, '')
    // With StartTLS, Node would otherwise check the certificate against "localhost".
    const tls = {
      host,
      servername: isIP(host) === 0 ? host : undefined,
      ca,
      rejectUnauthorized: true
    }
    return { url: url.href, startTls: startTls && isPlain(url), tls, bind, timeoutMs }
  })
}

function parseUrl(text: string, path: KeyPath, mayBePlain: boolean): URL {
  if (!/^ldaps?:\/\/[^/?@\s]+\/?$/i.test(text) || !URL.canParse(text)) {
    throw new OptionError(
      path,
      'expected ldaps://HOST or ldap://HOST, with a port at most. Give several as a list'
    )
  }
  const url = new URL(text)
  if (isPlain(url) && !isLoopback(url) && !mayBePlain) {
    throw new OptionError(
      path,
      'expected ldaps:, or startTls: true. Plain ldap: is for loopback only'
    )
  }
  return url
}

function isPlain(url: URL): boolean {
  return url.protocol === 'ldap:'
}
