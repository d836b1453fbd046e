import type { ClientResponse } from '../../client/client.js'
import { asPattern, type Marker } from '../file/markers.js'
import type { Content } from './content.js'

// JSON in a JSON string in a URL is escaped three times over.
const MAX_NESTING = 3

const JSON_ESCAPES = /\\(?:u[\da-fA-F]{4}|["\\/bfnrt])/g
const PERCENT_ESCAPES = /(?:%[\da-fA-F]{2}){1,10000}/g
const MARKUP_ESCAPES = /&(?:#(\d{1,7})|#[xX]([\da-fA-F]{1,6})|(amp|lt|gt|quot|apos));/g
const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

// These formats compress their text inside, where a search would miss it.
const PACKED = new Map([
  ['PK\x03\x04', 'the body is a ZIP file, such as a spreadsheet'],
  ['%PDF', 'the body is a PDF']
])

/** The text as it is, and with each layer of JSON, URL and HTML escapes undone. */
export function readingsOf(text: string): string[] {
  const readings = [text]
  let last = text
  for (let layer = 0; layer < MAX_NESTING; layer++) {
    const count = readings.length
    for (const unescape of [unescapeJson, unescapePercent, unescapeMarkup]) {
      const next = unescape(last)
      if (next !== last) readings.push(next)
      last = next
    }
    if (readings.length === count) break
  }
  return readings
}

/**
 * The markers that are in a response's headers or body. Fields are looked for in the text, so that
 * they are found in JSON lines, events and pages too.
 */
export function markersIn(
  { headers }: ClientResponse,
  content: Content,
  markers: readonly Marker[],
  isGraphql: boolean,
  reveal: (text: string) => string
): Marker[] {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}`)
  const head = lines.join('\n')
  // Headers arrive as Latin-1, and a body's charset may be mislabelled, so UTF-8 is tried too.
  const texts = [
    head,
    Buffer.from(head, 'latin1').toString(),
    content.text,
    content.bytes.toString()
  ]
  const readings = [...new Set(texts)].flatMap(readingsOf)
  return markers.filter(({ kind, value }) => {
    if (kind === 'field') return readings.some((text) => hasField(text, value, isGraphql))
    const wanted = reveal(value)
    // An accent has two spellings in Unicode, and a form has a plus for a space.
    const spellings = [wanted, wanted.normalize('NFC'), wanted.normalize('NFD')]
    const forms = new Set(spellings.flatMap((one) => [one, one.replaceAll(' ', '+')]))
    return [...forms].some((form) => readings.some((text) => text.includes(form)))
  })
}

/** Why a marker could be in this body and not be found, if it could. */
export function blindSpotIn({ bytes, problem }: Content): string | undefined {
  return problem ?? PACKED.get(bytes.toString('latin1', 0, 4))
}

function hasField(text: string, name: string, isGraphql: boolean): boolean {
  if (!text.includes(`"${name}"`)) return false
  // GraphQL repeats every key that was asked for, and withholds a field by making it null.
  const unlessNull = isGraphql ? '(?!\\s*null)' : ''
  return new RegExp(`"${asPattern(name)}"\\s*:${unlessNull}`).test(text)
}

function unescapeJson(text: string): string {
  return text.replace(JSON_ESCAPES, (escape) => JSON.parse(`"${escape}"`) as string)
}

function unescapePercent(text: string): string {
  return text.replace(PERCENT_ESCAPES, (run) =>
    Buffer.from(run.replaceAll('%', ''), 'hex').toString()
  )
}

function unescapeMarkup(text: string): string {
  return text.replace(MARKUP_ESCAPES, (escape, decimal?: string, hex?: string, name?: string) => {
    if (name !== undefined) return ENTITIES[name] ?? escape
    const point = decimal === undefined ? parseInt(hex ?? '', 16) : Number(decimal)
    return point <= 0x10ffff ? String.fromCodePoint(point) : escape
  })
}
