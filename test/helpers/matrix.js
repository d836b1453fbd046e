import { createClient } from '../../dist/src/client/client.js'
import { checkFile } from '../../dist/src/commands/matrix.js'
import { fileWith } from './files.js'
import { serve } from './http.js'

/**
 * What `switch-once matrix` does, in this process. `access` is YAML text, an object, or `{ file }`.
 */
export async function check(url, access, options) {
  const file =
    access.file ??
    fileWith('access.yaml', typeof access === 'string' ? access : JSON.stringify(access))
  const settings = { url, timeout: 30, concurrency: 4, ...options }
  const client = createClient(settings)
  try {
    const { report, notes } = await checkFile(file, client, settings)
    return { report, notes, cells: report.requests.flatMap(({ cells }) => cells) }
  } finally {
    await client.close()
  }
}

/**
 * A service that honours the header and answers 200, unless `respond` returns `{ status, headers,
 * body }`. `seen` lists its requests.
 */
export async function standIn(t, respond = () => ({}), tls = undefined) {
  const seen = []
  const url = await serve(
    t,
    async (request, response) => {
      const user = request.headers['x-switch-user-once']
      const certificate = request.socket.getPeerCertificate?.().subject?.CN
      const { method, url, headers: sent } = request
      seen.push({
        method,
        url,
        headers: sent,
        user,
        certificate,
        body: Buffer.concat(await request.toArray()).toString()
      })
      const { status = 200, headers, body } = (await respond(seen.at(-1))) ?? {}
      const all = Object.entries({
        'x-switched-user': user,
        vary: 'X-Switch-User-Once',
        ...headers
      })
      response
        .writeHead(status, Object.fromEntries(all.filter(([, value]) => value !== undefined)))
        .end(body)
    },
    tls
  )
  return { url, seen }
}

/**
 * The report of a run with no service, in which `outcomeOf(row, column, expected)` gives each
 * answer.
 */
export async function reportWith(access, outcomeOf = (_row, _column, expected) => expected) {
  const { planOf } = await import('../../dist/src/matrix/file/plan.js')
  const { reportOf } = await import('../../dist/src/matrix/run/results.js')
  const plan = planOf(access, {})
  const answers = plan.rows.map(({ cells }, row) =>
    cells.map(({ request, expected }, column) => {
      const outcome = outcomeOf(row, column, expected)
      const status = { allowed: 200, denied: 403 }[outcome] ?? 500
      return {
        outcome,
        status,
        detail: String(status),
        asked: request,
        byRule: request.method !== 'GET'
      }
    })
  )
  return reportOf(plan, answers, { url: 'https://api.example.edu', hasToken: true })
}

/** 50 users by 200 requests. */
export function largeAccess() {
  const users = Array.from(
    { length: 50 },
    (_, index) =>
      `${['admin', 'buyer', 'auditor', 'helpdesk', 'warehouse-staff'][Math.floor(index / 10)]}-${index % 10}`
  )
  const requests = Array.from({ length: 200 }, (_, index) => ({
    request: `${['GET', 'GET', 'GET', 'PUT', 'DELETE'][index % 5]} /api/v2/${['orders', 'invoices', 'suppliers', 'stock/locations'][Math.floor(index / 50)]}/${index}${index % 3 === 0 ? '/attachments' : ''}`,
    allow: users.filter(
      (_user, column) =>
        column < 10 ||
        (Math.floor(column / 10) + Math.floor(index / 25)) % 3 === 0 ||
        (column < 30 && index % 5 < 2)
    )
  }))
  return { users, requests }
}
