import { createPrivateKey, createPublicKey, X509Certificate, type JsonWebKey } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import { messageOf } from '../support/errors.js'
import { isObject, parseObject, type JsonObject } from '../support/json.js'
import { SEQUENCE_TAG, valuesIn } from './asn1-values.js'
import { InputError, OptionError, type KeyPath } from './input-error.js'
import { unpackPkcs12 } from './pkcs12.js'
import { encodingOf, MIB, readBytes } from './text-file.js'

/* Keys, certificates and revocation lists come in many forms. They all leave this file as PEM. */

const BEGIN = '-----BEGIN '
const BLOCK = /-----BEGIN ([A-Z\d ]+)-----((?:[^-]|-(?!-))*)-----END \1-----\s*/g
// OpenSSL's older encrypted keys start with these two lines.
const ENCRYPTION_HEADERS = /^\s*(Proc-Type: \S+)\s+(DEK-Info: \S+)/
// The shortest key, Ed25519's public one, takes 60 characters.
const BASE64 = /^[\w+/-]{56,}={0,2}$/

const UNKNOWN_FORM =
  'is not PEM: it has no "-----BEGIN" line. Nor is it whole DER, PKCS #12, a JWK set, ' +
  'or base64 of one of these'

/** DER gets the label of the first parser that takes it. A later one may take earlier kinds too. */
const PARSERS: Record<string, (key: Buffer, pem: string) => unknown> = {
  CERTIFICATE: (_key, pem) => new X509Certificate(pem),
  'X509 CRL': (_key, crl) => createSecureContext({ crl }),
  'PUBLIC KEY': (key) => createPublicKey({ key, format: 'der', type: 'spki' }),
  'PRIVATE KEY': (key) => createPrivateKey({ key, format: 'der', type: 'pkcs8' }),
  // Newer versions of Node take an RSA key here too, but cannot write it back.
  'EC PRIVATE KEY': (key) =>
    createPrivateKey({ key, format: 'der', type: 'sec1' }).export({ format: 'der', type: 'sec1' }),
  'RSA PRIVATE KEY': (key) => createPrivateKey({ key, format: 'der', type: 'pkcs1' }),
  'RSA PUBLIC KEY': (key) => createPublicKey({ key, format: 'der', type: 'pkcs1' })
}

/**
 * What an option holds, or the file that it names, as PEM. It may be PEM (also on one line), DER,
 * PKCS #12, a JWK or a set of them, or base64 of any of these. An encrypted key stays encrypted:
 * `passphrase` only opens PKCS #12. No error quotes the value.
 */
export function readPem(value: string | Uint8Array, path: KeyPath, passphrase?: string): string {
  try {
    const isFile = typeof value === 'string' && !isKeyMaterial(value)
    return toPem(isFile ? readBytes(value, 16 * MIB) : Buffer.from(value), passphrase)
  } catch (error) {
    throw new OptionError(path, messageOf(error))
  }
}

/** Whether an option's text is the key or certificate itself, and not the name of a file. */
export function isKeyMaterial(text: string): boolean {
  if (text.includes(BEGIN) || parseObject(text) !== undefined) return true
  const bytes = fromBase64(text)
  return bytes !== undefined && (derIn(bytes) !== undefined || isKeyMaterial(textOf(bytes)))
}

/** The blocks whose label ends with `label`. One that is cut short is among them. */
export function blocksOf(pem: string, label: string): string[] {
  const begin = new RegExp(`^${BEGIN}([A-Z]+ )?${label}-----`)
  return pem.split(/(?=-----BEGIN )/).filter((block) => begin.test(block))
}

function toPem(bytes: Buffer, passphrase: string | undefined): string {
  const values = derIn(bytes)
  if (values !== undefined) return values.map((der) => fromDer(der, passphrase)).join('')
  const text = textOf(bytes)
  const json = parseObject(text)
  if (json?.keys !== undefined || json?.kty !== undefined) return fromJsonWebKeys(json)
  if (text.includes(BEGIN)) return withLineBreaks(text)
  const decoded = fromBase64(text)
  if (decoded !== undefined) return toPem(decoded, passphrase)
  throw new InputError(UNKNOWN_FORM)
}

/** Only ASCII matters, so a comment in a legacy code page does no harm. */
function textOf(bytes: Buffer): string {
  return new TextDecoder(encodingOf(bytes)).decode(bytes)
}

function fromBase64(text: string): Buffer | undefined {
  const compact = text.replace(/\s|\\[rn]|["']/g, '')
  return BASE64.test(compact) ? Buffer.from(compact, 'base64') : undefined
}

/** Environment variables and forms turn line breaks into `\n` or spaces, or drop them. */
function withLineBreaks(text: string): string {
  const lines = text.replace(/\r\n?|(\\+r)?\\+n/g, '\n').replace(/[^\n]-----BEGIN /g, separate)
  return lines.replace(BLOCK, (_block, label: string, body: string) => {
    const [headers = '', type, cipher] = ENCRYPTION_HEADERS.exec(body) ?? []
    const base64 = body.slice(headers.length).replace(/\s/g, '')
    return pemBlock(label, base64, headers === '' ? '' : `${type}\n${cipher}\n\n`)
  })
}

/** OpenSSL finds a block only at the start of a line. */
function separate(start: string): string {
  return `${start.charAt(0)}\n${BEGIN}`
}

function pemBlock(label: string, base64: string, headers = ''): string {
  const lines = base64.replace(/.{1,64}/g, '$&\n')
  return `${BEGIN}${label}-----\n${headers}${lines}-----END ${label}-----\n`
}

/** Undefined unless the bytes are one or more whole ASN.1 values. */
function derIn(bytes: Buffer): Buffer[] | undefined {
  if (bytes[0] !== SEQUENCE_TAG) return undefined
  try {
    const values = Array.from(valuesIn(bytes), (value) => value.bytes)
    return values.every(([tag]) => tag === SEQUENCE_TAG) ? values : undefined
  } catch {
    return undefined
  }
}

function fromDer(der: Buffer, passphrase: string | undefined): string {
  const base64 = der.toString('base64')
  for (const [label, parse] of Object.entries(PARSERS)) {
    const block = pemBlock(label, base64)
    try {
      parse(der, block)
      return block
    } catch (error) {
      const isEncrypted = isObject(error) && error.code === 'ERR_MISSING_PASSPHRASE'
      if (isEncrypted) return pemBlock('ENCRYPTED PRIVATE KEY', base64)
    }
  }
  const parts = unpackPkcs12(der, passphrase)
  if (parts === undefined) throw new InputError(UNKNOWN_FORM)
  return parts.map((part) => fromDer(part, passphrase)).join('')
}

/** A private key stays private, so that an option for a public one can refuse it. */
function fromJsonWebKeys(json: JsonObject): string {
  const listed: unknown[] = Array.isArray(json.keys) ? json.keys : [json]
  const keys = listed.filter(isObject).filter(isForSignatures)
  if (keys.length === 0) throw new InputError('has no RSA, EC or OKP key for signatures')
  const blocks = keys.map((key) => {
    const input = { key: key as JsonWebKey, format: 'jwk' } as const
    try {
      return key.d === undefined
        ? createPublicKey(input).export({ type: 'spki', format: 'pem' })
        : createPrivateKey(input).export({ type: 'pkcs8', format: 'pem' })
    } catch {
      // Node's own message quotes the member that is wrong.
      throw new InputError(`key ${listed.indexOf(key) + 1} of the JWK set is damaged`)
    }
  })
  return blocks.join('')
}

/** Keycloak, for one, publishes a key for encryption beside the one that it signs with. */
function isForSignatures({ kty, use = 'sig', key_ops: operations, alg }: JsonObject): boolean {
  if (kty !== 'RSA' && kty !== 'EC' && kty !== 'OKP') return false
  if (use !== 'sig' || (typeof alg === 'string' && /^(RSA|ECDH)/.test(alg))) return false
  return !Array.isArray(operations) || operations.includes('verify') || operations.includes('sign')
}
