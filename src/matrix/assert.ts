import { Type } from '@sinclair/typebox'
import type { Client } from '../client/client.js'
import { OptionError } from '../config/input-error.js'
import { Flag, Names, Section, Text, Timeout } from '../config/types.js'
import { validate } from '../config/validate.js'
import { printable } from '../support/escape.js'
import {
  DEFAULT_CONCURRENCY,
  DEFAULT_TIMEOUT_SECONDS,
  MAX_CONCURRENCY,
  RATES
} from './run/limits.js'
import { planOf, readPlan } from './file/plan.js'
import { reportOf, type FindUncovered, type MatrixReport } from './run/results.js'
import { textOf } from './reports/text.js'
import { runPlan } from './run/send.js'
import { MatrixFileSchema, type MatrixFile } from './file/schema.js'

/** The options of `assertMatrix`. */
export interface MatrixOptions {
  /** The caller's bearer token. It is needed unless `(anonymous)` is the only user. */
  readonly token?: string
  /**
   * Whether to send methods other than GET, HEAD and OPTIONS. Default: false, which asks `/can-i`
   * about them instead.
   */
  readonly sendWrites?: boolean
  /** A path such as `/api` to put before every path, `/_switch-once` included. Default: none. */
  readonly prefix?: string
  /** The number of requests in flight, from 1 to 256. Default: 16. */
  readonly concurrency?: number
  /** The most requests to start in a second. Default: no limit. */
  readonly rate?: number
  /** Runs only the requests whose labels hold this text, or any of these. `*` is any text. */
  readonly only?: string | readonly string[]
  /** Seconds to wait for each request. Default: 10. */
  readonly timeout?: number
  /** Whether each of the app's routes needs a request, or an entry under `skip`. Default: false. */
  readonly complete?: boolean
}

const OptionsSchema = Section({
  token: Type.Optional(Text),
  sendWrites: Type.Optional(Flag),
  complete: Type.Optional(Flag),
  prefix: Type.Optional(
    Type.String({
      pattern: '^(/[^/?#]+)*$',
      expected: 'a path with no slash at its end, such as /api'
    })
  ),
  concurrency: Type.Optional(
    Type.Integer({
      minimum: 1,
      maximum: MAX_CONCURRENCY,
      expected: `a whole number from 1 to ${MAX_CONCURRENCY}`
    })
  ),
  rate: Type.Optional(
    Type.Number({
      minimum: RATES.least,
      maximum: RATES.most,
      expected: `requests a second, from ${RATES.least} to ${RATES.most}`
    })
  ),
  only: Type.Optional(Type.Union([Text, Names], { expected: 'a pattern, or a list of them' })),
  timeout: Type.Optional(Timeout)
})

type Connect = (settings: {
  base: string
  token: string | undefined
  timeout: number
}) => Pick<Client, 'send'>

/**
 * Runs a matrix and throws unless it passes, because a test that forgot to look at a returned
 * report would pass.
 */
export async function assertAccess(
  connect: Connect,
  access: string | MatrixFile,
  options: MatrixOptions,
  findUncovered?: FindUncovered
): Promise<MatrixReport> {
  const {
    token,
    sendWrites = false,
    complete = false,
    prefix: base = '',
    concurrency = DEFAULT_CONCURRENCY,
    rate,
    only: patterns = [],
    timeout = DEFAULT_TIMEOUT_SECONDS
  } = validate(OptionsSchema, options)
  const only = [patterns].flat()
  const plan =
    typeof access === 'string'
      ? readPlan(access, { environment: process.env, only })
      : planOf(validate(MatrixFileSchema, access), { only })
  if (complete && findUncovered === undefined) {
    throw new OptionError(['complete'], 'needs the routes of the app, which are not known')
  }
  const coverage = complete ? await findUncovered?.(plan.file, base) : undefined
  const client = connect({ base, token, timeout })
  const run = await runPlan(plan, client, { base, token, concurrency, sendWrites, rate })
  const warnings = [...run.warnings, ...(coverage?.warnings ?? [])]
  const report = reportOf(run.plan, run.answers, undefined, { ...coverage, warnings })
  // A test that passes does not look at the report.
  for (const warning of warnings) process.emitWarning(printable(warning), 'AccessMatrixWarning')
  if (report.ok) return report

  const error = new Error(`The access matrix did not pass.\n\n${textOf(report)}`)
  // The property is not enumerable, or a test runner would print every cell.
  Object.defineProperty(error, 'report', { value: report })
  throw error
}
