import type { IncomingMessage } from 'node:http'
import { createSecureContext } from 'node:tls'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { SwitchOnceError } from '../../support/errors.js'
import type { Rule } from '../../routes/rules.js'
import type { GatewayOptions } from '../schema.js'
import type { GatewayState } from '../state.js'
import { readUpstreamTls } from '../tls.js'
import { ConnectionPool } from './connection-pool.js'

/** A connection pool for each upstream, keyed by its URL as the configuration spells it. */
export function compileUpstreams(options: GatewayOptions): ReadonlyMap<string, ConnectionPool> {
  const secureContext = createSecureContext(readUpstreamTls(options.upstreamTls))
  const pools = new Map<string, ConnectionPool>()

  function add(url: string | undefined, key: KeyPath): void {
    if (url === undefined || pools.has(url)) return
    pools.set(url, new ConnectionPool(parseOrigin(url, key), secureContext, options))
  }

  add(options.upstream, ['upstream'])
  options.routes?.forEach((rule, index) => add(rule.upstream, ['routes', index, 'upstream']))
  return pools
}

function parseOrigin(text: string, key: KeyPath): string {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new OptionError(key, 'expected a URL, such as http://127.0.0.1:3000')
  }
  if (url.href !== `${url.origin}/`) {
    throw new OptionError(
      key,
      'may have only a scheme, a host and a port. Paths are forwarded as they are'
    )
  }
  return url.origin
}

/** Where a request that has been allowed goes, or why it cannot be relayed. */
export function upstreamFor(
  state: GatewayState,
  rule: Rule,
  { method, headers }: IncomingMessage
): ConnectionPool | SwitchOnceError {
  // The relay would remove the chunking, and pass on the other codings as if they were content.
  if ((headers['transfer-encoding']?.toLowerCase() ?? 'chunked') !== 'chunked') {
    return new SwitchOnceError(
      'NOT_SUPPORTED',
      'Transfer-Encoding can only be chunked. Use Content-Encoding to compress a body.'
    )
  }
  if (method === 'TRACE' && state.assertions !== undefined) {
    return new SwitchOnceError(
      'NOT_SUPPORTED',
      "TRACE would echo the gateway's assertion. Use another method."
    )
  }
  return (
    state.upstreams.get(rule.upstream ?? state.options.upstream ?? '') ??
    new SwitchOnceError(
      'NOT_SUPPORTED',
      'This gateway has no upstream for this path. Send the request to the front proxy.'
    )
  )
}
