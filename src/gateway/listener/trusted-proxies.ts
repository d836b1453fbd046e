import { randomUUID } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import { BlockList, isIP } from 'node:net'
import type { TLSSocket } from 'node:tls'
import { LRUCache } from 'lru-cache'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { headerValue, type RequestHeaders } from '../../identity/headers.js'

const MAX_HOPS = 16
const MAX_ADDRESS_LENGTH = 64
const REQUEST_ID = /^[\w.:@=+/-]{1,128}$/

export type IsTrustedProxy = (address: string | undefined) => boolean

/** Addresses and CIDR ranges. */
export function compileTrustedProxies(entries: readonly string[], key: KeyPath): IsTrustedProxy {
  const list = new BlockList()
  entries.forEach((entry, index) => {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? []
    const width = isIP(address) === 6 ? 128 : 32
    if (isIP(address) === 0 || Number(bits ?? width) > width) {
      throw new OptionError(
        [...key, index],
        'expected an IP address or a range, such as 192.0.2.0/24'
      )
    }
    list.addSubnet(address, Number(bits ?? width), width === 128 ? 'ipv6' : 'ipv4')
  })
  if (entries.length === 0) return () => false
  const answers = new LRUCache<string, boolean>({
    max: 1000,
    memoMethod: (address) =>
      isIP(address) !== 0 && list.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4')
  })
  return (address) => address !== undefined && answers.memo(address)
}

export interface Client {
  readonly ip: string | null
  readonly secure: boolean
}

/** Who sent a request, and how: the peer itself or, where that is a trusted proxy, whoever it says. */
export function clientOf({ socket, headers }: IncomingMessage, isTrusted: IsTrustedProxy): Client {
  let ip = socket.remoteAddress ?? null
  let secure = (socket as Partial<TLSSocket>).encrypted === true
  if (isTrusted(socket.remoteAddress)) {
    // Each proxy appends its peer, so whatever is left of the last stranger is that stranger's own claim.
    for (const entry of listOf(headers, 'x-forwarded-for').reverse().slice(0, MAX_HOPS)) {
      const address = /^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/.exec(entry)?.slice(1).join('') ?? entry
      if (address.length > MAX_ADDRESS_LENGTH || isIP(address) === 0) break
      ip = address
      if (!isTrusted(address)) break
    }
    const scheme = listOf(headers, 'x-forwarded-proto').at(-1)
    if (scheme !== undefined) secure = /^(https|wss)$/i.test(scheme)
  }
  // A listener on :: sees IPv4 clients in this form.
  return {
    ip: ip?.startsWith('::ffff:') === true && ip.includes('.') ? ip.slice('::ffff:'.length) : ip,
    secure
  }
}

/** Unique across workers and replicas, unless a trusted proxy has already named the request. */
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
