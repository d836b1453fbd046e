import { createHash } from 'node:crypto'
import { STATUS_CODES } from 'node:http'
import type { SwitchOnceError } from '../support/errors.js'
import { printableMarkup } from '../support/escape.js'

const STYLE =
  ':root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}' +
  'main{max-width:36rem;margin:4rem auto;padding:0 1rem;overflow-wrap:anywhere}' +
  'button{font:inherit;padding:.5rem 1rem}'

export const PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': [
    "default-src 'none'",
    `style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'`,
    "base-uri 'none'"
  ].join('; '),
  // Under no-referrer, the browser would send the form with `Origin: null`.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff'
}

/**
 * A refusal for a person to read, with a Finish button if `finishPath` is given. It is one line of
 * ASCII, so that it can also reach nginx in a header.
 */
export function refusalPage(refusal: SwitchOnceError, finishPath: string | undefined): string {
  const title = `${refusal.statusCode} ${STATUS_CODES[refusal.statusCode]}`
  const form =
    finishPath === undefined
      ? ''
      : `<form method="post" action="${toAscii(finishPath)}">` +
        '<button>Finish impersonation</button></form>'
  return (
    '<!doctype html><html lang="en">' +
    '<meta name="viewport" content="width=device-width, initial-scale=1">' +
    `<title>${title}</title><style>${STYLE}</style>` +
    `<main><h1>${title}</h1><p>${toAscii(refusal.message)}</p>${form}` +
    `<p><small>${refusal.code}</small></p></main>`
  )
}

function toAscii(text: string): string {
  return printableMarkup(text).replace(/[^ -~]/gu, (character) => `&#${character.codePointAt(0)};`)
}
