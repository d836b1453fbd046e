import type { IncomingMessage } from 'node:http'
import { createSecureContext } from 'node:tls'
import { buildConnector, Pool, type Dispatcher } from 'undici'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { SwitchOnceError } from '../../support/errors.js'
import type { Rule } from '../../routes/rules.js'
import { timeoutsOf, type GatewayOptions } from '../schema.js'
import type { GatewayState } from '../state.js'
import { readUpstreamTls } from '../tls.js'

const MAX_RESPONSE_HEADER_BYTES = 64 * 1024

/** A connection pool for each upstream, keyed by its URL as the configuration spells it. */
export function compileUpstreams(options: GatewayOptions): ReadonlyMap<string, Pool> {
  const timeouts = timeoutsOf(options)
  const secureContext = createSecureContext(readUpstreamTls(options.upstreamTls))
  const pools = new Map<string, Pool>()

  function add(url: string | undefined, key: KeyPath): void {
    if (url === undefined || pools.has(url)) return
    const connector = buildConnector({
      secureContext,
      rejectUnauthorized: true,
      allowH2: false,
      timeout: timeouts.connect
    })
    pools.set(
      url,
      new Pool(parseOrigin(url, key), {
        // undici would check the certificate against the Host header, which with preserveHost is
        // the client's to choose.
        connect: (target, callback) => connector({ ...target, servername: undefined }, callback),
        headersTimeout: timeouts.response,
        // A body that stalls leaves the client's connection idle, and that has a time-out.
        bodyTimeout: 0,
        maxHeaderSize: MAX_RESPONSE_HEADER_BYTES
      })
    )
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
): Dispatcher | SwitchOnceError {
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
