import pg from 'pg'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { isLoopback } from '../../config/urls.js'
import { messageOf } from '../../support/errors.js'

// libpq checks less under these. pg checks the chain and the host's name, and we keep it so.
const VERIFIED_MODES = /(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/g

const UNTRUSTED_CHAIN = /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)/

/** The URL to give to pg. No message quotes it, since it may hold a password. */
export function connectionStringOf(url: string, path: KeyPath): string {
  const parameters = parametersOf(url, path)
  // Under its own name, full verification needs none of pg's warnings, and outlasts its defaults.
  const connectionString =
    parameters.get('uselibpqcompat') === 'true' ? url : url.replace(VERIFIED_MODES, 'verify-full')
  const { host, ssl } = settingsOf(connectionString, path)
  const isLocal = host.startsWith('/') || isLoopback({ hostname: host === '::1' ? '[::1]' : host })
  if (!isLocal && !ssl && parameters.get('sslmode') !== 'disable') {
    throw new OptionError(
      path,
      'needs ?sslmode=verify-full for a server that is not on loopback, ' +
        'or ?sslmode=disable to do without TLS'
    )
  }
  return connectionString
}

function parametersOf(url: string, path: KeyPath): URLSearchParams {
  // libpq takes a user with no host, as in postgres://USER@/DATABASE?host=/run. `URL` does not.
  const withHost = URL.canParse(url) ? url : url.replace('@/', '@localhost/')
  if (/^postgres(ql)?:\/\//.test(url) && URL.canParse(withHost)) {
    return new URL(withHost).searchParams
  }
  throw new OptionError(
    path,
    'expected postgres://USER:PASSWORD@HOST/DATABASE with one host, or ' +
      'postgres://USER@/DATABASE?host=/SOCKET/FOLDER, with any special character percent-encoded'
  )
}

/** pg reads the certificate files that the URL names, and the PG* variables. */
function settingsOf(connectionString: string, path: KeyPath): pg.Client {
  try {
    return new pg.Client({ connectionString })
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    // The message of a file's error quotes its name, which may be a key pasted in its place.
    if (code === undefined) throw new OptionError(path, messageOf(error))
    const reason = code === 'ENOENT' ? 'no such file' : code
    throw new OptionError(path, `cannot read sslrootcert, sslcert or sslkey: ${reason}`)
  }
}

/** Adds what to write in the URL to a failure of TLS, whose own words do not say. */
export function withUrlHint(error: unknown): unknown {
  const hint = hintFor(error)
  return hint === undefined ? error : new Error(`${messageOf(error)}. ${hint}`, { cause: error })
}

function hintFor(error: unknown): string | undefined {
  const { code = '' } = error as NodeJS.ErrnoException
  if (UNTRUSTED_CHAIN.test(code)) {
    return (
      "The server's certificate is verified, under sslmode=require too. " +
      'Add &sslrootcert=/path/ca.pem to the URL or, to encrypt without verifying, ' +
      'write sslmode=no-verify'
    )
  }
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') {
    return (
      "The server's name is checked, under sslmode=verify-ca too. Use a name that its " +
      'certificate has or, to check only the CA, write ' +
      'sslmode=verify-ca&uselibpqcompat=true&sslrootcert=/path/ca.pem'
    )
  }
  if (messageOf(error).includes('does not support SSL')) {
    return 'Turn TLS on at the server or, to do without it, write sslmode=disable'
  }
  return undefined
}
