import { stat } from 'node:fs/promises'
import { InputError } from '../../config/input-error.js'
import { messageOf } from '../../support/errors.js'
import { parseObject, type JsonObject } from '../../support/json.js'
import { readLines, STANDARD_INPUT } from './lines.js'
import { isAuditEvent } from '../../audit/events.js'
import type { AuditRecord } from '../../audit/record.js'

const ISO_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/
// The start of a record cannot occur inside a JSON string, where its quotes would be escaped, so no
// reason or path can pose as a record.
const BEFORE_RECORD = /(?=\{"level":\d+,"time":")/

/**
 * `size` is the length of the record's text, which is a fair measure of the memory that it holds.
 */
export interface ReadRecord {
  readonly record: AuditRecord
  readonly size: number
}

/** Counts what was read and what went wrong, for the notes after the rows. */
export class Tally {
  records = 0
  skipped = 0
  /** Where the first skipped line is, as file:line. */
  firstSkipped: string | undefined
  /** Where the first record is that has bytes which could not be decoded. */
  firstGarbled: string | undefined
  /** Requests that were taken as unfinished, to make room. */
  givenUp = 0
  /** Files that could not be read to their end, each with the reason. */
  readonly failures: string[] = []
}

/** The records of these files, a batch at a time, and the oldest file first. */
export async function* readRecords(
  files: readonly string[],
  tally: Tally
): AsyncGenerator<ReadRecord[]> {
  for (const file of await oldestFirst([...new Set(files)])) yield* recordsOf(file, tally)
}

async function* recordsOf(file: string, tally: Tally): AsyncGenerator<ReadRecord[]> {
  const name = file === STANDARD_INPUT ? 'standard input' : file
  let number = 0
  try {
    for await (const lines of readLines(file)) {
      const found: ReadRecord[] = []
      for (const line of lines) {
        number++
        if (line.trim() === '') continue
        if (!readLine(line, found)) {
          tally.skipped++
          tally.firstSkipped ??= `${name}:${number}`
        } else if (line.includes('\ufffd')) {
          tally.firstGarbled ??= `${name}:${number}`
        }
      }
      tally.records += found.length
      yield found
    }
  } catch (error) {
    tally.failures.push(`${name}: cannot be read after line ${number}: ${messageOf(error)}`)
  }
}

/** Adds the line's records to `found`, and says whether it held nothing else. */
function readLine(line: string, found: ReadRecord[]): boolean {
  function add(value: JsonObject | undefined, size: number): boolean {
    if (!isRecord(value)) return false
    found.push({ record: value, size })
    return true
  }
  if (!line.includes('"event"')) return false
  const whole = parseObject(line)
  if (whole !== undefined) return add(whole, line.length)
  // A writer that died mid-line leaves the next one to start on the same line.
  let isClean = true
  for (const part of line.split(BEFORE_RECORD)) {
    if (!add(parseObject(part), part.length)) isClean = false
  }
  return isClean
}

function isRecord(value: JsonObject | undefined): value is JsonObject & AuditRecord {
  if (value === undefined || !isAuditEvent(value.event)) return false
  const { time, caller, target, method, methodOverrides = [], path } = value
  const { reason = null, code = null, status = 0, durationMs = 0 } = value
  const { traceId = null, host = null, actors = [], limitRoles = [] } = value
  return (
    typeof time === 'string' &&
    ISO_TIME.test(time) &&
    !Number.isNaN(Date.parse(time)) &&
    [caller, target, method, path, reason, code, traceId, host].every(
      (text) => text === null || typeof text === 'string'
    ) &&
    [methodOverrides, actors, limitRoles].every(isListOfText) &&
    typeof status === 'number' &&
    typeof durationMs === 'number' &&
    durationMs >= 0 &&
    durationMs < 1e12
  )
}

function isListOfText(value: unknown): boolean {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

/** A shell lists rotated files by name, which is the newest first, or 10 before 2. */
async function oldestFirst(files: readonly string[]): Promise<string[]> {
  const dated: { file: string; start: number }[] = []
  for (const file of files) {
    // A pipe can be read only once, so it goes last.
    const canLook = (await isRegularFile(file)) && files.length > 1
    const start = canLook ? await firstTime(file) : undefined
    dated.push({ file, start: start ?? Number.MAX_VALUE })
  }
  return dated.sort((a, b) => a.start - b.start).map(({ file }) => file)
}

async function isRegularFile(file: string): Promise<boolean> {
  if (file === STANDARD_INPUT) return false
  const stats = await stat(file).catch((error: NodeJS.ErrnoException) => {
    const problem = error.code === 'ENOENT' ? 'no such file' : error.message
    throw new InputError(`${file}: cannot be read: ${problem}`)
  })
  if (stats.isDirectory()) throw new InputError(`${file}: is a folder. Name the log files in it`)
  return stats.isFile()
}

async function firstTime(file: string): Promise<number | undefined> {
  for await (const [first] of recordsOf(file, new Tally())) {
    if (first !== undefined) return Date.parse(first.record.time)
  }
  return undefined
}
