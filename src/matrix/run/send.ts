import type { Client, ClientRequest } from '../../client/client.js'
import { InputError } from '../../config/input-error.js'
import { answerOf, type Answer } from './answer.js'
import { askRule, type Service } from './by-rule.js'
import type { Cell, Plan, Row } from '../file/plan.js'
import { redact, reveal } from '../file/secrets.js'
import { MAX_UNANSWERED } from './limits.js'
import { isWrite, writeSender } from './writes.js'

export interface RunOptions {
  /** The path that the client puts before every request's. */
  readonly base: string
  /** The client sends the token. It is given here so that it can be kept out of the answers. */
  readonly token: string | undefined
  readonly concurrency: number
  readonly sendWrites: boolean
  readonly onProgress?: ((done: number, total: number) => void) | undefined
}

/** By row, and then by user. */
export type Answers = readonly (readonly Answer[])[]

interface Job extends Cell {
  readonly row: Row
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
 * Gets an answer for every cell. Writes that are really sent go last and one at a time, so that
 * they disturb no read.
 */
export async function runPlan(
  plan: Plan,
  client: Pick<Client, 'send'>,
  options: RunOptions
): Promise<Answers> {
  const service = serviceOf(plan, client, options)
  const sendWrite = writeSender(service)
  const { answers, reads, writes } = schedule(plan, options.sendWrites)
  const total = reads.length + writes.length
  let done = 0

  async function ask({ row, request }: Job): Promise<Answer> {
    try {
      if (!isWrite(request)) {
        const response = await service.send({ ...request, ignoreBody: true })
        return answerOf(request, response, row.statuses)
      }
      if (options.sendWrites) return await sendWrite(request, row.statuses)
      return await askRule(request, service)
    } catch (error) {
      if (error instanceof UnansweredError) {
        return { outcome: 'inconclusive', detail: error.message, asked: error.request }
      }
      throw error
    }
  }

  async function work(queue: Iterable<Job>): Promise<void> {
    for (const job of queue) {
      job.rowAnswers[job.column] = await ask(job)
      done++
      options.onProgress?.(done, total)
    }
  }

  // The workers share one iterator, so each job is taken once.
  const readQueue = reads.values()
  await Promise.all(Array.from({ length: options.concurrency }, () => work(readQueue)))
  await work(writes)
  return answers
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
    const jobs = row.cells.map((cell, column) => ({ ...cell, row, column, rowAnswers }))
    // Those who should be denied write first, while there is still something to delete.
    jobs.sort((a, b) => Number(a.expected === 'allowed') - Number(b.expected === 'allowed'))
    for (const job of jobs) {
      if (sendWrites && isWrite(job.request)) writes.push(job)
      else reads.push(job)
    }
  }
  // Reads go user by user, so that the requests in flight are spread over the routes.
  reads.sort((a, b) => a.column - b.column)
  return { answers, reads, writes }
}

class UnansweredError extends Error {
  constructor(
    readonly request: ClientRequest,
    message: string
  ) {
    super(message)
  }
}

/** Wraps the client, to fill secrets into requests and to give up on a service that has hung. */
function serviceOf(plan: Plan, client: Pick<Client, 'send'>, { base, token }: RunOptions): Service {
  const environment = Object.fromEntries(plan.secrets)
  const secrets = new Map(plan.secrets)
  if (token !== undefined) secrets.set('SWITCH_ONCE_TOKEN', token)
  // These are counted apart, since a server that insists on a certificate hangs up on the anonymous
  // column alone.
  const unanswered = { anonymous: 0, named: 0 }
  return {
    base,
    redact: (text) => redact(text, secrets),
    async send(request) {
      const kind = request.anonymous === true ? 'anonymous' : 'named'
      if (unanswered[kind] >= MAX_UNANSWERED) {
        throw new UnansweredError(
          request,
          `not sent, since ${MAX_UNANSWERED} requests in a row got no answer`
        )
      }
      try {
        const response = await client.send(reveal(request, environment))
        unanswered[kind] = 0
        return response
      } catch (error) {
        if (!(error instanceof InputError)) throw error
        unanswered[kind]++
        throw new UnansweredError(request, redact(error.message, secrets))
      }
    }
  }
}
