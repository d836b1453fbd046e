import { readFileSync } from 'node:fs'
import t from 'tap'
import { fileWith } from '../../helpers/files.js'
import { check, standIn } from '../../helpers/matrix.js'

const RULING = { body: '{"allowed":true,"switchAllowed":true,"basis":"roles","rule":"r"}' }
const users = ['alice', 'bob', 'carol']
const verdicts = ({ cells }) => cells.map(({ verdict }) => verdict)
const send = { sendWrites: true }

/** A service whose rules allow everyone. `calls` lists what reached its handlers. */
async function service(t, handle) {
  const calls = []
  const { url } = await standIn(t, (request) => {
    if (request.url.includes('can-i')) return RULING
    calls.push(`${request.method} ${request.url} ${request.user} ${request.body}`.trim())
    return handle(request)
  })
  return { url, calls }
}

async function record(url, access, options) {
  const file = fileWith('access.json', JSON.stringify(access))
  const result = await check(url, { file }, { record: true, ...options })
  const lists = JSON.parse(readFileSync(file, 'utf8')).requests.map(({ allow }) => allow)
  return { ...result, lists }
}

const create = { request: 'POST /orders', as: '{owner}', capture: { order: '/id', n: '/n' } }
const fresh = (entry) => ({
  users,
  requests: [
    { request: 'DELETE /orders/{order}', owners: ['alice'], setup: [create], allow: [], ...entry }
  ]
})

t.test('each cell gets its own captured values, escaped, and no report holds them', async (t) => {
  let n = 9000
  const { url, calls } = await service(t, () => ({
    body: JSON.stringify({ id: `hush/"${++n}`, n })
  }))
  const entry = { request: 'PUT /orders/{owner.order}', body: { id: '{order}', n: '{n}' } }
  const { report, cells } = await check(url, fresh(entry), send)
  t.same(calls.slice(0, 4), [
    'POST /orders alice',
    'PUT /orders/hush%2F%229001 alice {"id":"hush/\\"9001","n":9001}',
    'POST /orders alice',
    'PUT /orders/hush%2F%229003 bob {"id":"hush/\\"9003","n":9003}'
  ])
  t.match(cells[1].curl, `"n":'"\${CAPTURED_n:?}"'}`)
  t.notMatch(JSON.stringify(report).replaceAll(url, ''), /hush|900/)
})

t.test('a setup that fails, or may not be sent, leaves the cell untried', async (t) => {
  for (const [response, detail, options = send] of [
    [{ status: 403 }, /setup\[0\], as alice, did not succeed: 403/],
    [{ body: '{"n":1}' }, /no usable text or number at \/id/],
    [{ body: '{"id":"","n":1}' }, /no usable/],
    [{ body: '{"id":9007199254740993,"n":1}' }, /no usable/],
    [{ body: '{"id":"a\\nb","n":1}' }, /a captured value does not fit/],
    [{}, /its setup writes/, {}]
  ]) {
    const { url, calls } = await service(t, () => response)
    const { cells } = await check(url, fresh({ headers: { 'x-id': '{order}' } }), options)
    t.match(
      cells,
      users.map(() => ({ verdict: 'inconclusive', detail }))
    )
    t.same([...new Set(calls)], options === send ? ['POST /orders alice'] : [])
  }
})

t.test("a marker in a setup's answer is a leak too, and is told once", async (t) => {
  const { url } = await service(t, ({ method }) =>
    method === 'POST' ? { body: '{"id":1,"n":1,"cost":1}' } : { status: 403 }
  )
  const file = { ...fresh(), private: [{ field: 'cost', visibleTo: [] }] }
  t.same(verdicts(await check(url, file, send)), ['unexpected-access', 'pass', 'pass'])
})

t.test('unchanged compares the reads around a denied write', async (t) => {
  const body = (value) => ({ body: JSON.stringify(value) })
  for (const [name, read, verdict, ignore] of [
    ['no change', () => body({ a: 1 }), 'pass'],
    ['keys in another order', (done) => body(done ? { b: 2, a: 1 } : { a: 1, b: 2 }), 'pass'],
    ['a value', (done) => body({ a: [done] }), 'unexpected-access'],
    ['a new key', (done) => body(done ? { a: {} } : {}), 'unexpected-access'],
    ['a long id', (done) => ({ body: `{"by":123456789012345678${+done}}` }), 'unexpected-access'],
    [
      'a long fraction',
      (done) => ({ body: `[0.123456789012345678${+done}]` }),
      'unexpected-access'
    ],
    [
      'an ignored long clock',
      (_done, now) => ({ body: `{"id":"\\"1234567890123456789","at":176000000000000000${now}}` }),
      'pass',
      ['/at']
    ],
    ['very many escapes', () => body({ a: '\n'.repeat(4_194_000) }), 'pass'],
    ['text', (done) => ({ body: `is ${done}` }), 'unexpected-access'],
    ['deleted', (done) => ({ status: done ? 404 : 200 }), 'unexpected-access'],
    ['taken over', (done) => ({ status: done ? 403 : 200 }), 'unexpected-access'],
    ['a clock', (_done, now) => body({ now }), 'inconclusive'],
    ['an ignored clock', (_done, now) => body({ at: { now } }), 'pass', ['/at']],
    ['a clock and a value', (done, now) => body({ done, now }), 'unexpected-access'],
    ['never readable', () => ({ status: 404 }), 'inconclusive'],
    ['a fault afterwards', (done) => ({ status: done ? 500 : 200 }), 'inconclusive']
  ]) {
    let done = false
    let now = 0
    const { url } = await service(t, ({ method }) => {
      if (method === 'GET') return read(done, now++)
      done = true
      return { status: 403 }
    })
    const unchanged = { request: 'GET /orders/1', as: 'alice', ignore }
    const file = { users: ['bob'], requests: [{ request: 'PUT /orders/1', unchanged, allow: [] }] }
    t.same(verdicts(await check(url, file, send)), [verdict], name)
  }
})

t.test('unchanged warns where an earlier run has left the same values', async (t) => {
  let data = { title: 'old', tags: [] }
  const { url } = await service(t, ({ method, body }) => {
    if (method === 'GET') return { body: JSON.stringify({ data }) }
    data = JSON.parse(body)
    return { status: 403 }
  })
  const unchanged = { request: 'GET /orders/1', as: 'alice' }
  const run = (body) => {
    const requests = [{ request: 'PUT /orders/1', body, unchanged, allow: [] }]
    return check(url, { users: ['bob'], requests }, send)
  }
  const first = await run({ title: 'new', tags: [] })
  t.same([verdicts(first), first.report.warnings], [['unexpected-access'], []])
  const second = await run({ title: 'new', tags: [] })
  t.match(second.report.warnings, [/requests\[0\]\.unchanged: the object already had the values/])
})

t.test('"not found" after a successful write to the same object settles nothing', async (t) => {
  const statuses = { denied: [404, 410] }
  for (const [entry, missing] of [
    [{ request: 'DELETE /orders/1' }, { status: 404 }],
    [{ request: 'POST /orders/1/archive?by={user}' }, { status: 410 }],
    [
      { request: 'DELETE /a', deniedWhen: { '/ok': false } },
      { body: '{"ok":false,"why":"not found"}' }
    ],
    [
      { request: 'POST /graphql', graphql: { query: 'mutation { a }' } },
      { body: '{"data":{"a":null},"errors":[{"message":"No such order"}]}' }
    ]
  ]) {
    const { url, calls } = await service(t, () =>
      calls.length === 1 ? { body: '{"data":{"a":1}}' } : missing
    )
    const result = await record(
      url,
      { users, statuses, requests: [{ ...entry, allow: 'TODO' }] },
      send
    )
    t.same(result.lists, ['TODO'], entry.request)
    t.match(result.cells[1], { outcome: 'inconclusive', detail: /may be gone/ })
  }

  for (const [first, second, verdict] of [
    ['DELETE /orders/1', 'PUT /Orders/%31/', 'inconclusive'],
    ['DELETE /orders/1', 'POST /orders/1/refund', 'inconclusive'],
    ['POST /orders/1/cancel', 'POST /orders/1/refund', 'inconclusive'],
    ['DELETE /orders', 'DELETE /orders/1', 'inconclusive'],
    ['POST /v1/orders', 'DELETE /v1/orders/1', 'pass'],
    ['DELETE /orders/1', 'DELETE /orders/12', 'pass']
  ]) {
    const { url, calls } = await service(t, () => ({ status: calls.length === 1 ? 200 : 404 }))
    const requests = [
      { request: first, allow: ['bob'] },
      { request: second, allow: [] }
    ]
    const result = await check(url, { users: ['bob'], statuses, requests }, send)
    t.same(verdicts(result), ['pass', verdict], `${first}, then ${second}`)
  }

  const { url } = await service(t, ({ user }) => ({ status: user === 'alice' ? 200 : 404 }))
  const requests = ['PUT', 'DELETE'].map((method) => ({
    request: `${method} /orders/1`,
    allow: ['alice']
  }))
  const { report } = await check(url, { users, statuses, requests }, send)
  t.ok(report.ok, "alice's later DELETE shows that the object was there")
})

t.test('a rule alone says that it is one, and widens no list', async (t) => {
  const { url, calls } = await service(t, () => ({}))
  const file = (entry) => ({ users, requests: [{ request: 'PUT /orders/1', ...entry }] })
  const detail = /Only the rule was asked.*--send-writes/
  const plain = await record(url, file({ allow: ['alice'] }))
  t.match(plain.cells[1], { verdict: 'unexpected-access', detail })
  t.match(plain.notes, [/^not recorded.*only the rule was asked/])
  const owned = await record(url, file({ owners: ['alice'], allow: ['(owner)'] }))
  t.match(owned.cells, [{ verdict: 'pass' }, { verdict: 'inconclusive', detail }])
  t.same([plain.lists, owned.lists], [[['alice']], [['(owner)']]])
  t.same((await record(url, file({ allow: [] }))).lists, [[]])
  t.same((await record(url, file({ owners: ['alice'], allow: 'TODO' }))).lists, ['TODO'])
  t.same((await record(url, file({ allow: 'TODO' }))).lists, [users])
  const marked = file({ allow: users, private: [{ field: 'a', visibleTo: ['alice'] }] })
  t.same(verdicts(await check(url, marked)), ['pass', 'inconclusive', 'inconclusive'])
  t.same(calls, [])
})
