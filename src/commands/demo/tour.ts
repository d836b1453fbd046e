import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { shellQuote } from '../../support/escape.js'
import { ENDPOINTS } from '../../routes/rules.js'

const COMMAND = fileURLToPath(new URL('../../../bin/switch-once.js', import.meta.url))

export interface DemoAddresses {
  readonly folder: string
  /** HTTPS, for tokens and client certificates. */
  readonly url: string
  /** Plain HTTP, since no browser trusts the demo's CA. */
  readonly browserUrl: string
}

/**
 * What the demo prints. Each command stands alone and names its files in full, so it can be pasted
 * in any folder.
 */
export function tour({ folder, url, browserUrl }: DemoAddresses): string {
  const file = (name: string): string => shellQuote(join(folder, name))
  const token = (name: string): string =>
    `-H "Authorization: Bearer $(cat ${file(`${name}.token`)})"`
  const curl = (...flags: string[]): string =>
    [`curl -i --cacert ${file('ca.pem')}`, ...flags, `${url}/orders`].join(' \\\n  ')
  const asDtanner = "-H 'X-Switch-User-Once: dtanner'"
  return `The demo gateway is at ${url}. Paste these into another terminal.

# As yourself, root: 403, since root may not read orders
${curl(token('root'))}

# As dtanner, for this one request: 200, and his orders only
${curl(token('root'), asDtanner)}

# The same by client certificate: 200
${curl(`--cert ${file('root.pem')} --key ${file('root.key')}`, asDtanner)}

# A refused switch: 403, since mary does not hold ESAPIS_IMPERSONATE
${curl(token('mary'), asDtanner)}

# Who acted as whom
cat ${file('audit.log')}

# Every user against every endpoint, with the one credential of ci
node ${shellQuote(COMMAND)} matrix ${file('access.yaml')} \\
  --url ${url} --ca ${file('ca.pem')} \\
  --cert ${file('ci.pem')} --key ${file('ci.key')}

The console is at ${browserUrl}${ENDPOINTS}/console. This link signs you in as root:
${browserUrl}/login?token=${readFileSync(join(folder, 'root.token'), 'utf8')}

Ctrl-C stops the demo.`
}
