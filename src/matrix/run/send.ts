import type { Client, ClientRequest } from '../../client/client.js'
import { InputError } from '../../config/input-error.js'
import { answerOf, type Answer } from './answer.js'
import { askRule, type Line } from './by-rule.js'
import type { Plan, Row } from '../file/plan.js'
import { redact, reveal } from '../file/secrets.js'
import { isWrite, writeSender } from './writes.js'

// Without it, a service that has hung would cost one time-out for every cell.
const MAX_UNANSWERED = 50

export interface RunOptions {
  /** The path that the client puts before every request's. */
  readonly base: string
  /** Only so that it can be kept out of the answers. */
  readonly token: string | undefined
  readonly concurrency: number
  readonly sendWrites: boolean
  readonly onProgress?: ((done: number, total: number) => void) | undefined
}

/** By row, and then by user. */
export type Answers = readonly (readonly Answer[])[]

interface Job {
  readonly row: Row
  readonly column: number
  readonly request: ClientRequest
}

/** Gets an answer for every cell. Writes that are really sent go last and one at a time, so that they disturb no read. */
export async function runPlan(
  plan: Plan,
  client: Pick<Client, 'send'>,
  options: RunOptions
): Promise<Answers> {
  const line = openLine(plan, client, options)
  const sendWrite = writeSender(line)
  const answers = new Map(plan.rows.map((row) => [row, new Array<Answer>(plan.users.length)]))
  const isSentWrite = (job: Job): boolean => options.sendWrites && isWrite(job.request)
  const jobOf = (row: Row, column: number): Job => ({
    row,
    column,
    request: row.cells[column]!.request
  })
  let done = 0

  async function ask({ row, request }: Job): Promise<Answer> {
    try {
      if (isWrite(request))
        return await (options.sendWrites
          ? sendWrite(request, row.statuses)
          : askRule(request, line))
      return answerOf(request, await line.send({ ...request, ignoreBody: true }), row.statuses)
    } catch (error) {
      if (error instanceof Unanswered)
        return { outcome: 'inconclusive', detail: error.message, asked: error.request }
      throw error
    }
  }

  async function work(queue: Iterable<Job>): Promise<void> {
    for (const job of queue) {
      answers.get(job.row)![job.column] = await ask(job)
      options.onProgress?.(++done, plan.rows.length * plan.users.length)
    }
  }

  // User by user, so that the requests in flight are spread over the routes.
  const jobs = plan.users.flatMap((_user, column) => plan.rows.map((row) => jobOf(row, column)))
  const reads = jobs.filter((job) => !isSentWrite(job)).values()
  await Promise.all(Array.from({ length: options.concurrency }, () => work(reads)))
  // Those who should be denied go first, while there is still something to delete.
  const shouldSucceed = ({ row, column }: Job): number =>
    Number(row.cells[column]!.expected === 'allowed')
  for (const row of plan.rows) {
    const writes = plan.users.map((_user, column) => jobOf(row, column)).filter(isSentWrite)
    await work(writes.sort((a, b) => shouldSucceed(a) - shouldSucceed(b)))
  }
  return [...answers.values()]
}

class Unanswered extends Error {
  constructor(
    readonly request: ClientRequest,
    message: string
  ) {
    super(message)
  }
}

function openLine(plan: Plan, client: Pick<Client, 'send'>, { base, token }: RunOptions): Line {
  const environment = Object.fromEntries(plan.secrets)
  const secrets = new Map(
    token === undefined ? plan.secrets : [...plan.secrets, ['SWITCH_ONCE_TOKEN', token]]
  )
  // Counted apart, since a server that insists on a certificate hangs up on the anonymous column alone.
  const unanswered = { anonymous: 0, named: 0 }
  return {
    base,
    redact: (text) => redact(text, secrets),
    async send(request) {
      const kind = request.anonymous === true ? 'anonymous' : 'named'
      if (unanswered[kind] >= MAX_UNANSWERED)
        throw new Unanswered(
          request,
          `not sent, since ${MAX_UNANSWERED} requests in a row got no answer`
        )
      try {
        const response = await client.send(reveal(request, environment))
        unanswered[kind] = 0
        return response
      } catch (error) {
        if (!(error instanceof InputError)) throw error
        unanswered[kind]++
        throw new Unanswered(request, redact(error.message, secrets))
      }
    }
  }
}
