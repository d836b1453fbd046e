import { lookup } from 'node:dns/promises'
import { OptionError } from '../../config/input-error.js'
import { mayBeSecret, shown } from '../../config/secrets.js'
import { messageOf } from '../../support/errors.js'

interface Address {
  readonly host: string
  readonly port: number
}

/**
 * Calls `listen`, and reports a failure as an error in the option `key`. The host is resolved
 * first, because for `localhost` Fastify would start a second server that reloads do not reach.
 */
export async function listenAt<T>(
  key: string,
  address: Partial<Address> | undefined,
  listen: (at: Address) => Promise<T>
): Promise<T> {
  const { host = '127.0.0.1', port = 8080 } = address ?? {}
  try {
    return await listen({ host: (await lookup(host)).address, port })
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException
    const isPort = ['EADDRINUSE', 'EACCES'].includes(code)
    // Node's own message quotes the host.
    const message = mayBeSecret(host) ? code : messageOf(error)
    const reason = code === 'EADDRINUSE' ? 'the port is already in use' : message
    throw new OptionError(
      [key, isPort ? 'port' : 'host'],
      `cannot listen on ${shown(host)}:${port}: ${reason}`
    )
  }
}
