import { readFileSync } from 'node:fs'
import t from 'tap'
import { assertMatrix } from '../../../dist/plugins/testing.js'
import { buildService } from '../../helpers/apps.js'
import { fileWith } from '../../helpers/files.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'

const token = await issuer.token('ci')
const users = ['dtanner', 'mary', 'root', '(anonymous)']
const verdicts = ({ cells }) => cells.map(({ verdict }) => verdict)
const { app, listen } = await buildService(t)
app.get('/in-person', async ({ switchOnce }, reply) =>
  reply.code(switchOnce.switched ? 403 : 200).send()
)
app.get('/by-proxy', async ({ switchOnce }, reply) =>
  reply.code(switchOnce.switched ? 200 : 403).send()
)
app.get('/more', async ({ switchOnce }) => (switchOnce.switched ? {} : { salary: 1 }))
const url = await listen()

t.test('selectors stand for the users that /whoami says', async (t) => {
  const lists = [
    ['(role ORDERS_READ)'],
    ['(group staff)'],
    ['(authenticated)'],
    ['(role orders_read)']
  ]
  const requests = lists.map((allow) => ({ request: 'GET /me', allow }))
  const { report } = await check(url, { users, requests }, { token })
  t.same(
    report.requests.map(({ cells }) =>
      cells.filter(({ expected }) => expected === 'allowed').map(({ user }) => user)
    ),
    [['dtanner'], ['dtanner', 'mary'], ['dtanner', 'mary', 'root'], []]
  )
  t.match(report.warnings, { length: 1, 0: /\(role orders_read\) is none of the users/ })
})

t.test('where /whoami does not say, the cells that need it are inconclusive', async (t) => {
  const whoami = JSON.stringify({ user: { username: 'ci', roles: [], groups: [] } })
  for (const response of [
    { status: 404 },
    { body: '{"user":{}}' },
    { body: whoami, headers: { 'x-switched-user': undefined } }
  ]) {
    const service = await standIn(t, ({ url }) =>
      url.endsWith('whoami') ? response : { status: 403, body: url }
    )
    const markers = [{ text: 'hush', visibleTo: ['(role A)', '(anonymous)'] }]
    const requests = [
      { request: 'GET /', allow: ['(role A)'] },
      { request: 'GET /hush', allow: [] },
      { request: 'GET /', allow: [] }
    ]
    const result = await check(service.url, {
      users: ['a', '(anonymous)'],
      private: markers,
      requests
    })
    t.same(verdicts(result), ['inconclusive', 'pass', 'inconclusive', 'pass', 'pass', 'pass'])
    t.match(result.cells[0].detail, '/whoami')
  }
})

t.test('recording keeps selectors', async (t) => {
  const text = (me) => `users: [dtanner, mary, root]
requests:
  - { request: GET /me, allow: [${me}], private: [{ field: x, visibleTo: [] }] }
  - { request: GET /orders, allow: [(group staff)] }
`
  const file = fileWith('access.yaml', text('(role ORDERS_READ)'))
  const { notes, report } = await check(url, { file }, { token, record: true })
  t.equal(readFileSync(file, 'utf8'), text('(role ORDERS_READ), mary, root'))
  t.match(notes[1], /^not recorded: GET \/orders: \(group staff\) is kept/)
  t.has(report.summary, { passed: 5, unexpectedDenials: 1 })
})

t.test('a login must fare as the switch does', async (t) => {
  const mary = await issuer.token('mary')
  const file = (request, allow, login = mary) => ({
    users: ['mary'],
    logins: { mary: login },
    private: [{ field: 'salary', visibleTo: [] }],
    requests: [{ request, allow }]
  })
  for (const [access, verdict, detail] of [
    [file('GET /me', ['mary']), 'pass', '200'],
    [file('GET /orders', []), 'pass', '403'],
    [file('GET /in-person', []), 'unexpected-access', /^allowed .* own login, but denied/],
    [file('GET /by-proxy', ['mary']), 'unexpected-denial', /^denied .* own login, but allowed/],
    [file('GET /more', ['mary']), 'unexpected-access', /salary .* own login/],
    [file('GET /orders', [], await issuer.token('mary', { exp: 1 })), 'inconclusive', /own login/],
    [file('GET /orders', [], await issuer.token('root')), 'inconclusive', /another user/]
  ]) {
    const { cells, report } = await check(url, access, { token })
    t.match(cells[0], { verdict, detail })
    t.notMatch(JSON.stringify(report), 'eyJ')
  }
  const environment = { MARY: `${mary}\n` }
  const { cells } = await check(url, file('GET /in-person', [], '${MARY}'), { token, environment })
  t.match(cells[0].curl, /^curl -i -H 'Authorization: Bearer '"\$\{MARY:\?\}" http/)
  await t.rejects(assertMatrix(app, file('GET /in-person', []), { token }), /own login/)
})

t.test('no write is sent with a login', async (t) => {
  const { url, seen } = await standIn(t)
  const requests = [{ request: 'POST /', allow: ['a'] }]
  await check(url, { users: ['a'], logins: { a: 'own' }, requests }, { token, sendWrites: true })
  t.match(
    seen.filter(({ method }) => method === 'POST'),
    { length: 1, 0: { user: 'a' } }
  )
})

t.test('an anonymous write that is left to the service is not denied by its rule', async (t) => {
  const { listen } = await buildService(t, { unswitched: 'pass' })
  const requests = ['PUT /me', 'PUT /orders'].map((request) => ({ request, allow: [] }))
  const result = await check(await listen(), { users: ['(anonymous)'], requests }, { token })
  t.same(verdicts(result), ['inconclusive', 'pass'])
})
