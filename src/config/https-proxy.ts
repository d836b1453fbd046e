import { BlockList, isIP } from 'node:net'
import { InputError } from './input-error.js'
import { isLoopback } from './urls.js'

/**
 * The proxy that `HTTPS_PROXY` and `NO_PROXY` choose for this URL, if any. As in curl, the names in
 * lower case come first. The result may hold a password, so only its `host` may be shown.
 */
export function proxyFor(url: URL, env: NodeJS.ProcessEnv = process.env): URL | undefined {
  const setting = (env.https_proxy || env.HTTPS_PROXY || '').trim()
  if (url.protocol !== 'https:' || setting === '') return undefined
  const exemptions = (env.no_proxy || env.NO_PROXY || '').toLowerCase().split(/[\s,]+/)
  if (exemptions.some((exemption) => exempts(exemption, url))) return undefined
  const proxy = parseProxy(setting)
  // A proxy on another machine would connect to its own loopback, not to ours.
  return isLoopback(url) && !isLoopback(proxy) ? undefined : proxy
}

/** The value of `Proxy-Authorization` for a proxy whose URL holds a user name. */
export function proxyAuthorization({ username, password }: URL): string | undefined {
  if (username === '' && password === '') return undefined
  const pair = `${decodeURIComponent(username)}:${decodeURIComponent(password)}`
  return `Basic ${Buffer.from(pair).toString('base64')}`
}

function parseProxy(setting: string): URL {
  try {
    const proxy = new URL(setting.includes('://') ? setting : `http://${setting}`)
    // This throws for a badly escaped password.
    proxyAuthorization(proxy)
    if (proxy.protocol === 'http:' || proxy.protocol === 'https:') return proxy
  } catch {
    // The parser's own error would quote the password.
  }
  throw new InputError(
    'HTTPS_PROXY: expected an http: or https: URL, with any password percent-encoded'
  )
}

/** An exemption is `*`, an address, a CIDR range, or a domain with all that is under it. */
function exempts(exemption: string, url: URL): boolean {
  if (exemption === '*') return true
  const withPort = /^(\[.*\]|[^:]*):(\d+)$/.exec(exemption)
  if (withPort !== null && withPort[2] !== (url.port || '443')) return false
  const name = bareHost(withPort?.[1] ?? exemption).replace(/^\*?\./, '')
  const host = bareHost(url.hostname)
  if (isIP(host) !== 0) return isInRange(host, name)
  return name !== '' && (host === name || host.endsWith(`.${name}`))
}

/** Drops the brackets of an IPv6 address, and the last dot of a fully qualified name. */
export function bareHost(host: string): string {
  return host.replace(/^\[|\]$|\.$/g, '')
}

function isInRange(address: string, range: string): boolean {
  const [, network = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? []
  if (isIP(network) !== isIP(address)) return false
  const [family, allBits] = isIP(address) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const)
  const prefix = bits === undefined ? allBits : Number(bits)
  if (prefix > allBits) return false
  const list = new BlockList()
  list.addSubnet(network, prefix, family)
  return list.check(address, family)
}
