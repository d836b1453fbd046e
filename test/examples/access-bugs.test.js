import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { assertMatrix } from '../../dist/plugins/testing.js'
import { exitCodeOf } from '../../dist/src/matrix/run/results.js'
import { buildApi, MISTAKES } from '../../examples/access-bugs/api.js'
import { fileWith, folderWith, repository } from '../helpers/files.js'
import { check } from '../helpers/matrix.js'
import { issuer } from '../helpers/people.js'

const file = join(repository, 'examples/access-bugs/access.yaml')
const token = await issuer.token('ci')
process.env.BOB_TOKEN = await issuer.token('bob', { roles: ['MANAGER'] })
const options = { token, sendWrites: true, environment: process.env }

async function shop(t, mistakes) {
  const audit = { file: join(folderWith(), 'audit.log') }
  const app = await buildApi({ issuer: issuer.jwt, audit, mistakes })
  t.teardown(() => app.close())
  return { app, url: await app.listen({ host: '127.0.0.1', port: 0 }) }
}

const failuresOf = ({ requests }) =>
  requests.flatMap(({ request, cells }) =>
    cells
      .filter(({ verdict }) => verdict !== 'pass')
      .map(({ user, detail }) => `${request} as ${user}: ${detail}`)
  )

// The first failure that each mistake causes. Coverage finds the forgotten endpoint.
const FIRST_FAILURES = {
  'no-role-check': /^GET \/report as alice: allowed/,
  'public-by-mistake': /^GET \/catalogue as \(anonymous\): allowed/,
  'no-owner-check': /^GET \/orders\/1 .* as bob: allowed/,
  'no-tenant-check': /^GET \/orders as carol: .*shown the text of private\[2\]/,
  'leaky-list': /^GET \/orders as alice: .*shown the text of private\[1\]/,
  'leaky-field': /^GET \/orders as alice: .*shown the field costPrice/,
  'leaky-denial': /as bob: denied \(403\), but was shown the text of private\[0\]/,
  'leaky-redirect': /as bob: denied \(302\), but was shown the text of private\[0\]/,
  'mass-assignment': /^PATCH \/profile as alice: .*shown the field discount/,
  'open-settings': /^POST \/settings\/read as alice: allowed/,
  'open-resolver': /^POST \/graphql \(order.* as bob: allowed/,
  'open-mutation': /^POST \/graphql \(cancelOrder.* as bob: allowed/,
  'write-before-check': /^PATCH .* as bob: denied \(403\), but changed what unchanged reads/,
  'anyone-deletes': /^DELETE .* as bob: allowed/,
  'trusts-token-roles': /^POST \/settings\/read as bob: allowed .* own login, but denied/,
  'serves-the-caller': /^GET \/orders as bob: .* own login, but not when switched/
}

t.test('the true policy passes, again and again, and recording leaves it as it is', async (t) => {
  const { app, url } = await shop(t)
  const text = readFileSync(file, 'utf8')
  const copy = fileWith('access.yaml', text)
  const { report, notes } = await check(url, { file: copy }, { ...options, record: true })
  t.same([failuresOf(report), report.warnings, notes], [[], [], []])
  t.equal(readFileSync(copy, 'utf8'), text)
  t.equal((await assertMatrix(app, file, { token, sendWrites: true })).summary.passed, 90)
})

t.test('without --send-writes, what could not be tried is inconclusive', async (t) => {
  const { url } = await shop(t, ['open-mutation', 'anyone-deletes', 'write-before-check'])
  const { report } = await check(url, { file }, { ...options, sendWrites: false })
  t.equal(exitCodeOf(report), 2)
})

t.test('each mistake fails the run, over the network and in process', async (t) => {
  t.same([...Object.keys(FIRST_FAILURES), 'forgotten-endpoint'], Object.keys(MISTAKES))
  for (const [mistake, failure] of Object.entries(FIRST_FAILURES)) {
    const { app, url } = await shop(t, [mistake])
    const { report } = await check(url, { file }, options)
    const error = await assertMatrix(app, file, { token, sendWrites: true }).catch((error) => error)
    t.equal(exitCodeOf(report), 1, mistake)
    t.match(failuresOf(report)[0], failure, mistake)
    t.same(failuresOf(error.report), failuresOf(report), mistake)
    t.notMatch(JSON.stringify(report), /anvil|skates|hammock|eyJ/, mistake)
  }
})
