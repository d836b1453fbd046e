import { parseJson } from '../../support/json.js'
import type { Call } from '../file/calls.js'
import { withFindings, type Answer, type Findings } from './answer.js'
import { sideExchange, type Run } from './exchange.js'
import { UnansweredError } from './service.js'

const CHANGED = 'changed what unchanged reads'
const ESCAPE_QUOTE_OR_LONG_NUMBER = /\\.|"|-?\d[\d.eE+-]{15}[\d.eE+-]*/g

/** The read that shows whether a write happened. */
export interface Watch {
  readonly call: Call
  readonly owner: string | undefined
  /** JSON Pointers to leave out of the comparison. */
  readonly ignore: readonly string[]
  /** Whether the file says so. If not, only an outright denial must leave no change. */
  readonly mustBeDenied: boolean
  /** The body of the write. */
  readonly body: string | undefined
  /** The request's place in the file's `requests`. */
  readonly index: number
}

/** What the read gave. */
interface Snapshot {
  /** The body's values by JSON Pointer. It is absent where the read failed. */
  readonly values?: ReadonlyMap<string, unknown>
  /** Whether the user was told that there is no such object, or may not read it. */
  readonly isRefused: boolean
  readonly detail: string
  readonly findings: Findings
}

/** Reads before and after a write. A write that was not allowed must leave no difference. */
export async function watching(
  watch: Watch,
  write: () => Promise<Answer>,
  run: Run
): Promise<Answer> {
  // Leaks are gathered apart, so that none is lost whichever way the comparison ends.
  let leaks: Findings = {}
  async function read(): Promise<Snapshot> {
    const result = await snapshot(watch, run)
    leaks = withFindings(leaks, result.findings)
    return result
  }

  const before = await read()
  const answer = await write()
  const mayBeAllowed = answer.outcome === 'inconclusive' && !watch.mustBeDenied
  if (answer.outcome === 'allowed' || mayBeAllowed) return withFindings(answer, leaks)
  const findings = await compare(before, read)
  const hasChanged = findings.breach !== undefined
  if (!hasChanged && holdsAlready(before, watch.body)) run.idleWrites.add(watch.index)
  return { ...withFindings(withFindings(answer, findings), leaks), hasChanged }
}

/** Whether the read has every value of a JSON body, as it does after an earlier run sent that. */
function holdsAlready({ values = new Map() }: Snapshot, body = ''): boolean {
  const held = [...values]
  const sent = [...valuesIn(parseExactly(body), '', [])].filter(([pointer]) => pointer !== '')
  // The read may wrap the object, as in `{ data: ... }`.
  const isHeld = ([pointer, value]: [string, unknown]): boolean =>
    held.some(([place, found]) => found === value && place.endsWith(pointer))
  return sent.length > 0 && sent.every(isHeld)
}

async function compare(before: Snapshot, read: () => Promise<Snapshot>): Promise<Findings> {
  if (before.values === undefined) {
    return { doubt: `unchanged could not be read first: ${before.detail}` }
  }
  const after = await read()
  if (after.isRefused) return { breach: CHANGED }
  const unread = ({ detail }: Snapshot): Findings => ({
    doubt: `unchanged could not be read again: ${detail}`
  })
  if (after.values === undefined) return unread(after)
  const changed = differences(before.values, after.values)
  if (changed.length === 0) return {}
  // One more read tells the write's doing from a clock or a counter.
  const again = await read()
  if (again.values === undefined) return unread(again)
  const selfChanging = new Set(differences(after.values, again.values))
  if (changed.some((pointer) => !selfChanging.has(pointer))) return { breach: CHANGED }
  return {
    doubt:
      'what unchanged reads differs each time, with no write between. ' +
      'List the JSON Pointers of such values under its ignore'
  }
}

async function snapshot({ call, owner, ignore }: Watch, run: Run): Promise<Snapshot> {
  try {
    const { answer, content, findings } = await sideExchange(call, 'unchanged', owner, run)
    const { outcome, isMissing = false } = answer
    const result = {
      isRefused: outcome === 'denied' || isMissing,
      detail: content?.problem ?? (isMissing ? String(answer.status) : answer.detail),
      findings
    }
    if (outcome !== 'allowed' || content === undefined || content.problem !== undefined) {
      return result
    }
    const body = parseExactly(content.text) ?? content.bytes.toString('latin1')
    return { ...result, values: new Map(valuesIn(body, '', ignore)) }
  } catch (error) {
    if (!(error instanceof UnansweredError)) throw error
    return { isRefused: false, detail: error.message, findings: {} }
  }
}

/** Reads long numbers as text, since two ids of 19 digits may round to the same number. */
function parseExactly(text: string): unknown {
  if (parseJson(text) === undefined) return undefined
  let isInString = false
  const quoted = text.replace(ESCAPE_QUOTE_OR_LONG_NUMBER, (match) => {
    if (match === '"') isInString = !isInString
    return isInString || match === '"' ? match : `"${match}"`
  })
  return parseJson(quoted)
}

function* valuesIn(
  value: unknown,
  pointer: string,
  ignore: readonly string[]
): Generator<[string, unknown]> {
  if (ignore.includes(pointer)) return
  if (typeof value !== 'object' || value === null) {
    yield [pointer, value]
    return
  }
  yield [pointer, Array.isArray(value) ? Array : Object]
  for (const [key, item] of Object.entries(value)) {
    yield* valuesIn(item, `${pointer}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`, ignore)
  }
}

function differences(a: ReadonlyMap<string, unknown>, b: ReadonlyMap<string, unknown>): string[] {
  const pointers = new Set([...a.keys(), ...b.keys()])
  return [...pointers].filter((pointer) => a.get(pointer) !== b.get(pointer))
}
