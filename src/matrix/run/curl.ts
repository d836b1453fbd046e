import { X509Certificate } from 'node:crypto'
import { readFileSync, statSync } from 'node:fs'
import { resolve } from 'node:path'
import { basePath, type ClientOptions, type ClientRequest } from '../../client/client.js'
import { printable, shellQuote } from '../../support/escape.js'
import { SWITCH_USER_ONCE_HEADER } from '../../identity/headers.js'
import { encodeName } from '../../identity/names.js'
import { mapMarked, secretsIn } from '../file/secrets.js'

/** Where the requests went, and with what kind of credential. It never holds the token itself. */
export interface CurlTarget extends Pick<ClientOptions, 'url' | 'cert' | 'key' | 'ca'> {
  readonly hasToken: boolean
  readonly hasPassphrase?: boolean
  /** The format of `cert` and of `key`, where it is not PEM. */
  readonly certType?: 'DER' | 'P12' | undefined
  readonly keyType?: 'DER' | undefined
}

/** Looks into the credential's files, since curl must be told of any format but PEM. */
export function curlTargetOf({ url, cert, key, ca, token, passphrase }: ClientOptions): CurlTarget {
  const certBytes = binaryContentOf(cert)
  return {
    url,
    cert,
    key,
    ca,
    hasToken: token !== undefined,
    hasPassphrase: cert !== undefined && Boolean(passphrase),
    certType: certBytes && (isCertificate(certBytes) ? 'DER' : 'P12'),
    keyType: binaryContentOf(key) && 'DER'
  }
}

function binaryContentOf(file: string | undefined): Buffer | undefined {
  // A pipe, such as <(command), has been read already and cannot be read again.
  if (file === undefined || statSync(file, { throwIfNoEntry: false })?.isFile() !== true) {
    return undefined
  }
  const bytes = readFileSync(file)
  return bytes.includes('-----BEGIN') ? undefined : bytes
}

function isCertificate(bytes: Buffer): boolean {
  try {
    new X509Certificate(bytes)
    return true
  } catch {
    return false
  }
}

/**
 * One command for a POSIX shell, which works from any folder. It names environment variables, and
 * stops if one is unset.
 */
export function curlFor(request: ClientRequest, target: CurlTarget): string {
  const { body } = request
  const url = new URL(target.url).origin + basePath(target.url) + request.path
  const words = ['curl', ...methodFlags(request)]
  if (/[[\]{}]/.test(url)) words.push('--globoff')
  if (url.includes('/.')) words.push('--path-as-is')
  if (target.ca !== undefined) words.push('--cacert', shellQuote(resolve(target.ca)))
  if (request.token !== undefined) words.push('-H', word(`Authorization: Bearer ${request.token}`))
  else if (request.anonymous !== true) words.push(...credentialFlags(target))
  words.push(...headerFlags(request))

  if (body === undefined) return [...words, word(url)].join(' ')
  if (printable(body) === body) return [...words, '--data-raw', word(body), word(url)].join(' ')
  return [printfFor(body), '|', ...words, '--data-binary', '@-', word(url)].join(' ')
}

function methodFlags({ method, body }: ClientRequest): string[] {
  if (method === 'HEAD') return ['--head']
  if (method === 'GET' && body === undefined) return ['-i']
  return ['-i', '-X', method]
}

function credentialFlags(target: CurlTarget): string[] {
  const { hasToken, hasPassphrase, cert, certType, key, keyType } = target
  const flags: string[] = []
  // A bare colon would start the key's password.
  if (cert !== undefined) flags.push('--cert', shellQuote(resolve(cert).replace(/[\\:]/g, '\\$&')))
  if (key !== undefined) flags.push('--key', shellQuote(resolve(key)))
  if (certType !== undefined) flags.push('--cert-type', certType)
  if (keyType !== undefined) flags.push('--key-type', keyType)
  if (hasPassphrase === true) flags.push('--pass', variable('SWITCH_ONCE_PASSPHRASE'))
  if (hasToken) flags.push('-H', '"Authorization: Bearer ${SWITCH_ONCE_TOKEN:?}"')
  return flags
}

function headerFlags({ headers, as, reason }: ClientRequest): string[] {
  const all = {
    ...headers,
    [SWITCH_USER_ONCE_HEADER]: as && encodeName(as),
    'X-Switch-User-Reason': reason
  }
  return Object.entries(all).flatMap(([name, value]) => {
    if (value === undefined) return []
    // To curl, "name:" removes a header and "name;" sends it empty.
    return ['-H', word(value === '' ? `${name};` : `${name}: ${value}`)]
  })
}

/** Quotes text as one shell word, in which each secret is a reference to its variable. */
function word(text: string): string {
  if (text === '') return "''"
  return mapMarked(text, (plain) => (plain === '' ? '' : shellQuote(plain)), variable)
}

function variable(name: string): string {
  return `"\${${name}:?}"`
}

/**
 * A command that prints a body with line breaks or control characters, which would not survive
 * being copied from a terminal.
 */
function printfFor(body: string): string {
  const octal = (character: string): string =>
    [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('')
  const escape = (plain: string): string =>
    plain.replace(/^-|[^ -~]|[%\\]/gu, (character) =>
      character === '\n' ? '\\n' : octal(character)
    )
  return [
    'printf',
    shellQuote(mapMarked(body, escape, () => '%s')),
    ...secretsIn(body).map(variable)
  ].join(' ')
}
