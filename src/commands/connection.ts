import { createClient, type Client } from '../client/client.js'
import { isLoopback } from '../config/urls.js'

/** Whom a command's requests switch to, and why. */
export interface SwitchFlags {
  readonly as?: string
  readonly reason?: string
}

/** The flags of every command that talks to a service. */
export interface ClientFlags extends SwitchFlags {
  readonly url: string
  readonly cert?: string
  readonly key?: string
  readonly ca?: string
  readonly timeout: number
}

/** The token has no flag, since `ps` and the shell's history would show it. */
export function tokenFromEnvironment(): string | undefined {
  return process.env.SWITCH_ONCE_TOKEN?.trim() || undefined
}

/** Calls `use` with a client for the service that the flags name, and closes it afterwards. */
export async function withClient<T>(
  flags: ClientFlags,
  use: (client: Client) => Promise<T>
): Promise<T> {
  const token = tokenFromEnvironment()
  const passphrase = process.env.SWITCH_ONCE_PASSPHRASE
  const client = createClient({ ...flags, token, passphrase })
  const url = new URL(flags.url)
  if (token !== undefined && url.protocol === 'http:' && !isLoopback(url)) {
    console.error('warning: the token travels unencrypted, because --url is http:')
  }
  try {
    return await use(client)
  } finally {
    await client.close()
  }
}
