import type { Client } from '../../client/client.js'
import type { Membership } from '../file/audience.js'
import { withPeople, type Cell, type Plan, type Row } from '../file/plan.js'
import { ANONYMOUS } from '../file/schema.js'
import type { Answer } from './answer.js'
import { answerCell } from './cell.js'
import { withoutFalseDenials, type Turn } from './gone.js'
import { checkLogin, type Login } from './logins.js'
import { serviceOf, type Service, type ServiceOptions } from './service.js'
import { membershipSelectors, warningsOf } from './warnings.js'
import { askWhoami } from './whoami.js'
import { writeSender } from './writes.js'

export interface RunOptions extends ServiceOptions {
  readonly concurrency: number
  readonly sendWrites: boolean
  readonly record?: boolean | undefined
  readonly onProgress?: ((done: number, total: number) => void) | undefined
}

/** By row, and then by user. */
export type Answers = readonly (readonly Answer[])[]

export interface RunResult {
  /** The plan, with the expectations that its users' roles and groups give. */
  readonly plan: Plan
  readonly answers: Answers
  readonly warnings: readonly string[]
}

interface Job {
  readonly row: Row
  readonly cell: Cell
  readonly column: number
  /** The answers of the job's row, where its own goes. */
  readonly rowAnswers: Answer[]
}

/** Throws where the answers are not those of the plan, so that a missing one never passes. */
export function answerAt(answers: Answers, row: number, column: number): Answer {
  const answer = answers[row]?.[column]
  if (answer === undefined) throw new Error(`No answer for row ${row}, column ${column}`)
  return answer
}

/**
 * Gets an answer for every cell. Cells that really write go last and one at a time, so that they
 * disturb no read.
 */
export async function runPlan(
  given: Plan,
  client: Pick<Client, 'send'>,
  options: RunOptions
): Promise<RunResult> {
  const { concurrency, sendWrites, record = false } = options
  const service = serviceOf(given, client, options)
  const { memberships, logins } = await askAboutUsers(given, service, concurrency)
  const plan = withPeople(given, { ...given.people, memberships })
  const run = {
    plan,
    service,
    logins,
    sendWrite: sendWrites ? writeSender(service) : undefined,
    shownMarkers: new Set<string>(),
    sideBreaches: new Set<string>(),
    idleWrites: new Set<number>(),
    isRecording: record
  }
  const { answers, reads, writes } = schedule(plan, sendWrites)
  let done = 0

  async function answer({ row, cell }: Job): Promise<Answer> {
    const result = await answerCell(row, cell, run)
    done++
    options.onProgress?.(done, reads.length + writes.length)
    return result
  }

  await inParallel(reads, concurrency, async (job) => {
    job.rowAnswers[job.column] = await answer(job)
  })
  const turns: (Job & Turn)[] = []
  for (const job of writes) turns.push({ ...job, answer: await answer(job) })
  for (const turn of withoutFalseDenials(turns)) turn.rowAnswers[turn.column] = turn.answer
  return { plan, answers, warnings: warningsOf(run) }
}

/** Asks `/whoami` for the roles and groups that the file needs, and whose each login is. */
async function askAboutUsers(
  plan: Plan,
  service: Service,
  concurrency: number
): Promise<{ memberships: Map<string, Membership>; logins: Map<string, Login> }> {
  const memberships = new Map<string, Membership>()
  const logins = new Map<string, Login>()
  const needsMemberships = membershipSelectors(plan.file).size > 0
  // A row that has a setup may have marks for captured values in its headers.
  const row = plan.rows.find(({ entry }) => entry.setup === undefined) ?? plan.rows[0]
  await inParallel(row?.cells ?? [], concurrency, async ({ user, request }) => {
    if (user === ANONYMOUS) return
    if (needsMemberships) memberships.set(user, await askWhoami(request, service))
    const token = plan.logins.get(user)
    if (token !== undefined) logins.set(user, await checkLogin(token, request, service))
  })
  return { memberships, logins }
}

async function inParallel<T>(
  items: readonly T[],
  concurrency: number,
  handle: (item: T) => Promise<void>
): Promise<void> {
  // The workers share one iterator, so each item is taken once.
  const queue = items.values()
  async function work(): Promise<void> {
    for (const item of queue) await handle(item)
  }
  await Promise.all(Array.from({ length: concurrency }, work))
}

/** Puts the cells in the order of sending. A write that is only asked about counts as a read. */
function schedule(
  plan: Plan,
  sendWrites: boolean
): { answers: Answers; reads: Job[]; writes: Job[] } {
  const answers: Answer[][] = []
  const reads: Job[] = []
  const writes: Job[] = []
  for (const row of plan.rows) {
    const rowAnswers = new Array<Answer>(row.cells.length)
    answers.push(rowAnswers)
    const jobs = row.cells.map((cell, column) => ({ row, cell, column, rowAnswers }))
    // Those who should be denied write first, while there is still something to delete.
    jobs.sort(
      (a, b) => Number(a.cell.expected === 'allowed') - Number(b.cell.expected === 'allowed')
    )
    for (const job of jobs) {
      const { isWrite, setupWrites } = job.cell
      if (sendWrites && (isWrite || setupWrites.length > 0)) writes.push(job)
      else reads.push(job)
    }
  }
  // Reads go user by user, so that the requests in flight are spread over the routes.
  reads.sort((a, b) => a.column - b.column)
  return { answers, reads, writes }
}
