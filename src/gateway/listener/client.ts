import { randomUUID } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { isIP } from 'node:net'
import type { TLSSocket } from 'node:tls'
import proxyAddr from '@fastify/proxy-addr'
import { headerValue, type RequestHeaders } from '../../identity/headers.js'
import type { IsTrustedProxy } from './trusted-proxies.js'

const MAX_HOPS = 16
const MAX_ADDRESS_LENGTH = 64
const REQUEST_ID = /^[\w.:@=+/-]{1,128}$/

export interface Client {
  readonly ip: string | null
  /** Whether the client used HTTPS. */
  readonly secure: boolean
  /** The host that the client asked for, where a trusted proxy reports it. */
  readonly host?: string | undefined
}

/** Who sent a request, and how: the peer itself, or the client that a trusted proxy reports. */
export function clientOf({ socket, headers }: IncomingMessage, isTrusted: IsTrustedProxy): Client {
  const peer = socket.remoteAddress
  const encrypted = (socket as Partial<TLSSocket>).encrypted === true
  if (peer === undefined) return { ip: null, secure: encrypted }
  if (!isTrusted(peer)) return { ip: unmapped(peer), secure: encrypted }

  // Each proxy appends its own peer, so the client is the last address that is not trusted.
  // Anything before it is only that client's claim.
  const forwardedFor = forwardedAddresses(headers).join(',')
  const cleaned: Pick<IncomingMessage, 'socket' | 'headers'> = {
    socket,
    headers: { 'x-forwarded-for': forwardedFor }
  }
  const scheme = listOf(headers, 'x-forwarded-proto').at(-1)
  return {
    ip: unmapped(proxyAddr(cleaned as IncomingMessage, isTrusted)),
    secure: scheme === undefined ? encrypted : /^(https|wss)$/i.test(scheme),
    host: listOf(headers, 'x-forwarded-host').at(-1)
  }
}

/**
 * The valid addresses at the end of `X-Forwarded-For`, without ports or brackets. proxy-addr alone
 * would report any text as the client, skip empty entries, and follow any number of hops.
 */
function forwardedAddresses(headers: RequestHeaders): string[] {
  const addresses = listOf(headers, 'x-forwarded-for').slice(-MAX_HOPS).map(withoutPort)
  const lastInvalid = addresses.findLastIndex(
    (address) => address.length > MAX_ADDRESS_LENGTH || isIP(address) === 0
  )
  return addresses.slice(lastInvalid + 1)
}

function withoutPort(entry: string): string {
  const [, bracketed, ipv4] = /^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/.exec(entry) ?? []
  return bracketed ?? ipv4 ?? entry
}

/** A listener on `::` sees IPv4 clients as IPv4-mapped addresses. */
function unmapped(address: string): string {
  const isMapped = address.startsWith('::ffff:') && address.includes('.')
  return isMapped ? address.slice('::ffff:'.length) : address
}

/**
 * A trusted proxy's own request id, or else a UUID, which is unique across workers and replicas.
 */
export function requestIdOf(
  { socket, headers }: IncomingMessage,
  isTrusted: IsTrustedProxy
): string {
  const given = headerValue(headers, 'x-request-id')
  return given !== undefined && isTrusted(socket.remoteAddress) && REQUEST_ID.test(given)
    ? given
    : randomUUID()
}

function listOf(headers: RequestHeaders, name: string): string[] {
  return (
    headerValue(headers, name)
      ?.split(',')
      .map((entry) => entry.trim()) ?? []
  )
}
