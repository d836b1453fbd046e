import { isIP, isIPv4 } from 'node:net'
import proxyAddr from '@fastify/proxy-addr'
import { LRUCache } from 'lru-cache'
import { OptionError, type KeyPath } from '../../config/input-error.js'

// proxy-addr refuses a prefix length of 0, so a whole address space is given as its two halves.
const ALL_IPV4 = ['0.0.0.0/1', '128.0.0.0/1']
const ALL_IPV6 = ['::/1', '8000::/1']

// IPv4 addresses have a place in IPv6, the IPv4-mapped block ::ffff:0:0/96.
const MAPPED_PREFIX_LENGTH = 96
const MAPPED_ADDRESS = /^::ffff:\w+:\w+$/
// This address is not IPv4-mapped, but it is in every wider range that holds the mapped block.
const BESIDE_MAPPED_BLOCK = '::fffe:0:0'

export type IsTrustedProxy = (address: string | undefined) => boolean

interface Range {
  readonly address: string
  readonly prefixLength: number
}

/** Compiles the `trustedProxies` option, a list of addresses and CIDR ranges. */
export function compileTrustedProxies(entries: readonly string[], key: KeyPath): IsTrustedProxy {
  if (entries.length === 0) return () => false
  const ranges = entries.map((entry, index) => parseRange(entry, [...key, index]))
  const matches = proxyAddr.compile(ranges.flatMap(toProxyAddrRanges))
  const cache = new LRUCache<string, boolean>({
    max: 1000,
    memoMethod: (address) => isIP(address) !== 0 && matches(canonical(address), 0)
  })
  return (address) => address !== undefined && cache.memo(address)
}

/**
 * This is stricter than proxy-addr, which also takes names, netmasks, and octal or short forms. It
 * would read `010.0.0.1` as 8.0.0.1.
 */
function parseRange(entry: string, key: KeyPath): Range {
  const [, address = '', digits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(entry) ?? []
  const maxLength = isIPv4(address) ? 32 : 128
  const prefixLength = Number(digits ?? maxLength)
  if (isIP(address) === 0 || prefixLength > maxLength) {
    throw new OptionError(key, 'expected an IP address or a range, such as 192.0.2.0/24')
  }
  return { address: canonical(address), prefixLength }
}

/**
 * An IPv6 range that holds the mapped block holds every IPv4 address. proxy-addr keeps the two
 * families apart, so it is given both.
 */
function toProxyAddrRanges({ address, prefixLength }: Range): string[] {
  const range = `${address}/${prefixLength}`
  if (isIPv4(address)) return prefixLength === 0 ? ALL_IPV4 : [range]
  if (prefixLength === 0) return [...ALL_IPV6, ...ALL_IPV4]
  if (prefixLength >= MAPPED_PREFIX_LENGTH) return [range]
  const holdsMappedBlock =
    MAPPED_ADDRESS.test(address) || proxyAddr.compile(range)(BESIDE_MAPPED_BLOCK, 0)
  return holdsMappedBlock ? [`${BESIDE_MAPPED_BLOCK}/${prefixLength}`, ...ALL_IPV4] : [range]
}

/**
 * Writes an IPv6 address in hexadecimal and without its zone. proxy-addr would compare zones, and
 * would take `::192.0.2.1`, which is not IPv4-mapped, for 192.0.2.1.
 */
function canonical(address: string): string {
  if (isIPv4(address)) return address
  const withoutZone = address.replace(/%.*/, '')
  return new URL(`http://[${withoutZone}]`).hostname.slice(1, -1)
}
