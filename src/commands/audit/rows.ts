import { MIB } from '../../config/text-file.js'
import type { ReadRecord } from './reader.js'
import type { AuditRecord, AuditFields } from '../../audit/record.js'

// The limit on records that wait for their request to end. It fits about 35,000 ordinary ones.
const MAX_OPEN_CHARACTERS = 8 * MIB
// How long after a grant that was written too late its refusal is taken to belong to it.
const LATE_GRANT_MS = 60_000

interface Ending {
  readonly status?: number
  readonly durationMs?: number
  readonly code?: string
  readonly check?: string
}

/** One request. `time` is when it was granted or refused, or when it finished browser mode. */
export interface Row extends AuditFields, Ending {
  readonly time: string
  readonly outcome: 'finished' | 'aborted' | 'refused' | 'unfinished' | 'impersonation.finished'
}

/**
 * Joins each `switch.granted` to its ending. A row comes out when its request ends, so only open
 * requests are held.
 */
export class RowJoiner {
  /** How many requests were reported as unfinished to make room. */
  givenUp = 0
  readonly #open = new Map<string, ReadRecord[]>()
  #size = 0

  add(read: ReadRecord): Row[] {
    const { record } = read
    // Fastify's ids start again with each process, and a client may choose its own, so the id alone
    // names no request.
    const key = JSON.stringify([
      record.requestId,
      record.caller,
      record.target,
      record.method,
      record.path,
      record.ip
    ])
    const granted = this.#open.get(key)?.at(-1)?.record
    switch (record.event) {
      case 'switch.granted':
        return this.#hold(key, read)
      case 'switch.finished': {
        this.#release(key)
        const time =
          granted?.time ??
          new Date(Date.parse(record.time) - (record.durationMs ?? 0)).toISOString()
        return [rowOf(record, 'aborted' in record ? 'aborted' : 'finished', time)]
      }
      case 'switch.refused':
        if (granted !== undefined && refusesLateGrant(record, granted)) this.#release(key)
        return [rowOf(record, 'refused')]
      case 'impersonation.finished':
        return [rowOf(record, record.event)]
      default:
        return []
    }
  }

  /** Gives up the oldest open requests, until no more than `keep` characters of them are held. */
  drain(keep = 0): Row[] {
    const rows: Row[] = []
    for (const [key, waiting] of this.#open) {
      if (this.#size <= keep) break
      this.#open.delete(key)
      for (const { record, size } of waiting) {
        this.#size -= size
        rows.push(rowOf(record, 'unfinished'))
      }
    }
    return rows
  }

  #hold(key: string, read: ReadRecord): Row[] {
    const waiting = this.#open.get(key) ?? []
    waiting.push(read)
    this.#open.set(key, waiting)
    this.#size += read.size
    if (this.#size <= MAX_OPEN_CHARACTERS) return []
    const rows = this.drain(MAX_OPEN_CHARACTERS * 0.9)
    this.givenUp += rows.length
    return rows
  }

  /**
   * Drops the newest grant with this key, if there is one. An older one has lost its ending.
   */
  #release(key: string): void {
    const waiting = this.#open.get(key) ?? []
    const newest = waiting.pop()
    if (newest === undefined) return
    this.#size -= newest.size
    if (waiting.length === 0) this.#open.delete(key)
  }
}

/** When the log stalls, the switch is refused, and both of its lines may still arrive. */
function refusesLateGrant(refused: AuditRecord<'switch.refused'>, granted: AuditRecord): boolean {
  return (
    refused.code === 'SWITCH_ONCE_UNAVAILABLE' &&
    Math.abs(Date.parse(refused.time) - Date.parse(granted.time)) < LATE_GRANT_MS
  )
}

function rowOf(record: AuditRecord, outcome: Row['outcome'], time = record.time): Row {
  const { status, durationMs, code, check } = record as Ending
  return {
    time,
    outcome,
    requestId: record.requestId,
    traceId: record.traceId,
    caller: record.caller,
    actors: record.actors,
    target: record.target,
    method: record.method,
    methodOverrides: record.methodOverrides,
    host: record.host,
    path: record.path,
    ip: record.ip,
    authMethod: record.authMethod,
    reason: record.reason,
    grant: record.grant,
    limitRoles: record.limitRoles,
    attributes: record.attributes,
    status,
    durationMs,
    code,
    check
  }
}
