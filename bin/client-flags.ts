import { InvalidArgumentError, Option, type Command } from 'commander'
import type { Client } from '../src/client/client.js'
import { isLoopback } from '../src/config/urls.js'

export interface ClientFlags {
  readonly url: string
  readonly as?: string
  readonly reason?: string
  readonly cert?: string
  readonly key?: string
  readonly ca?: string
  readonly timeout: number
}

/** The flags that every command that talks to a service takes. */
export function addClientFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--url <url>', "the service's address")
        .env('SWITCH_ONCE_URL')
        .makeOptionMandatory()
    )
    .option('--as <user>', 'switch to this user')
    .option('--reason <text>', 'the reason, for the audit log')
    .option('--cert <file>', 'client certificate (PEM); for a token, set SWITCH_ONCE_TOKEN')
    .option('--key <file>', "the client certificate's key (PEM)")
    .option('--ca <file>', "the CA of the service's certificate (PEM)")
    .option('--timeout <seconds>', 'the time limit for each request', seconds, 10)
}

function seconds(text: string): number {
  if (Number(text) >= 0.001 && Number(text) <= 86_400) return Number(text)
  throw new InvalidArgumentError('Expected a number from 0.001 to 86400.')
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`)
  }
}

/** Never a flag, which `ps` and the shell's history would show. */
export function tokenFromEnvironment(): string | undefined {
  return process.env.SWITCH_ONCE_TOKEN?.trim() || undefined
}

export async function withClient<T>(
  flags: ClientFlags,
  use: (client: Client) => Promise<T>
): Promise<T> {
  const { createClient } = await import('../src/client/client.js')
  const token = tokenFromEnvironment()
  const client = createClient({ ...flags, token })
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
