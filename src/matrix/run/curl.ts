import { resolve } from 'node:path'
import { basePath, type ClientOptions, type ClientRequest } from '../../client/client.js'
import { printable, shellQuote } from '../../support/escape.js'
import { SWITCH_USER_ONCE_HEADER } from '../../identity/headers.js'
import { encodeName } from '../../identity/names.js'
import { mapMarked, secretsIn } from '../file/secrets.js'

/** Where the requests went, and with what kind of credential. The token itself has no way in here. */
export interface CurlTarget extends Pick<ClientOptions, 'url' | 'cert' | 'key' | 'ca'> {
  readonly hasToken: boolean
}

/** One line for a POSIX shell, good from any folder. It names environment variables, and stops if one is unset. */
export function curlFor(request: ClientRequest, target: CurlTarget): string {
  const { method, body, as, reason } = request
  const url = new URL(target.url).origin + basePath(target.url) + request.path
  const headers = Object.entries({
    ...request.headers,
    [SWITCH_USER_ONCE_HEADER]: as && encodeName(as),
    'X-Switch-User-Reason': reason
  })
  const isPiped = body !== undefined && printable(body) !== body
  return [
    isPiped && `${printfFor(body)} |`,
    method === 'HEAD' ? 'curl --head' : 'curl -i',
    method !== 'HEAD' && (method !== 'GET' || body !== undefined) && `-X ${method}`,
    /[[\]{}]/.test(url) && '--globoff',
    url.includes('/.') && '--path-as-is',
    target.ca !== undefined && `--cacert ${shellQuote(resolve(target.ca))}`,
    ...(request.anonymous === true ? [] : credentialFlags(target)),
    // To curl, "name:" removes a header and "name;" sends it empty.
    ...headers.map(
      ([name, value]) =>
        value !== undefined && `-H ${word(value === '' ? `${name};` : `${name}: ${value}`)}`
    ),
    body !== undefined && (isPiped ? '--data-binary @-' : `--data-raw ${word(body)}`),
    word(url)
  ]
    .filter(Boolean)
    .join(' ')
}

function credentialFlags({ hasToken, cert, key }: CurlTarget): (string | false)[] {
  return [
    // A bare colon would start the key's password.
    cert !== undefined && `--cert ${shellQuote(resolve(cert).replace(/[\\:]/g, '\\$&'))}`,
    key !== undefined && `--key ${shellQuote(resolve(key))}`,
    hasToken && '-H "Authorization: Bearer ${SWITCH_ONCE_TOKEN:?}"'
  ]
}

function word(text: string): string {
  return mapMarked(text, (plain) => plain && shellQuote(plain), variable) || "''"
}

function variable(name: string): string {
  return `"\${${name}:?}"`
}

/** For a body with line breaks or control characters, which no terminal would hand back as they were. */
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
