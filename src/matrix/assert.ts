import { Type } from '@sinclair/typebox'
import type { Client } from '../client/client.js'
import { Flag, Section, Text, Timeout } from '../config/types.js'
import { validate } from '../config/validate.js'
import { DEFAULT_CONCURRENCY, MAX_CONCURRENCY } from './run/limits.js'
import { planOf, readPlan } from './file/plan.js'
import { reportOf, type MatrixReport } from './run/results.js'
import { textOf } from './reports/text.js'
import { runPlan } from './run/send.js'
import { MatrixFileSchema, type MatrixFile } from './file/schema.js'

export interface MatrixOptions {
  /** The caller's bearer token. Only a matrix of `(anonymous)` alone can do without. */
  readonly token?: string
  /** Really sends methods other than GET, HEAD and OPTIONS. Default: ask `/can-i` about them. */
  readonly sendWrites?: boolean
  /** Goes before every path, `/_switch-once` included. */
  readonly prefix?: string
  /** Default: 16. */
  readonly concurrency?: number
  /** Seconds for each request. Default: 10. */
  readonly timeout?: number
}

const OptionsSchema = Section({
  token: Type.Optional(Text),
  sendWrites: Type.Optional(Flag),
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
  timeout: Type.Optional(Timeout)
})

type Connect = (settings: {
  base: string
  token: string | undefined
  timeout: number
}) => Pick<Client, 'send'>

/** It throws, because a test that forgot to look at a returned report would pass. */
export async function assertAccess(
  connect: Connect,
  access: string | MatrixFile,
  options: MatrixOptions
): Promise<MatrixReport> {
  const {
    token,
    sendWrites = false,
    prefix: base = '',
    concurrency = DEFAULT_CONCURRENCY,
    timeout = 10
  } = validate(OptionsSchema, options)
  const plan =
    typeof access === 'string'
      ? readPlan(access, { environment: process.env })
      : planOf(validate(MatrixFileSchema, access), {})
  const report = reportOf(
    plan,
    await runPlan(plan, connect({ base, token, timeout }), { base, token, concurrency, sendWrites })
  )
  if (report.ok) return report
  // Not enumerable, or a test runner would print every cell.
  throw Object.defineProperty(
    new Error(`The access matrix did not pass.\n\n${textOf(report)}`),
    'report',
    { value: report }
  )
}
