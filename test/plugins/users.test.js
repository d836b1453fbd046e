import { readFileSync } from 'node:fs'
import t from 'tap'
import { buildService, startGateway } from '../helpers/apps.js'
import { usersFile } from '../helpers/directories.js'
import { send, serve } from '../helpers/http.js'
import { as, users } from '../helpers/people.js'

const URL = '/_switch-once/users'
const admin = { username: 'admin', roles: ['SWITCH_ONCE_ADMIN'] }
const names = ({ users }) => users.map(({ username }) => username)
const cursorOf = (position) => Buffer.from(JSON.stringify(position)).toString('base64url')

async function start(t, people = [...users, admin], options = {}) {
  const file = usersFile(people)
  const service = await buildService(t, { directory: { file }, ...options })
  const get = async (caller, query = {}, target) =>
    service.app.inject({ url: URL, query, headers: await as(caller, target) })
  const patch = async (caller, name, payload = { enabled: false }, headers = {}) =>
    service.app.inject({
      method: 'PATCH',
      url: `${URL}/${encodeURIComponent(name)}`,
      payload,
      headers: { ...(await as(caller)), ...headers }
    })
  return { ...service, file, get, patch, list: async (...given) => (await get(...given)).json() }
}

t.test(
  'an admin sees everyone, an impersonator those within reach, and anyone else nobody',
  async (t) => {
    const impersonation = { grants: [{ name: 'staff', targets: { groups: ['staff'] } }] }
    const { app, get, list } = await start(t, undefined, { impersonation })
    const flags = ({ users }) =>
      Object.fromEntries(users.map((user) => [user.username, user.canImpersonate]))
    const forRoot = await list('root')
    t.strictSame(flags(forRoot), {
      admin: false,
      ci: false,
      dtanner: true,
      mary: true,
      root: false
    })
    t.has(forRoot, { next: null, canManage: true })
    t.strictSame(forRoot.users[2], {
      id: 'dtanner',
      ...users[2],
      enabled: true,
      canImpersonate: true
    })
    t.strictSame(names(await list('root', { status: 'disabled' })), ['gone'])
    t.notOk(
      (await list('admin')).users.some((user) => user.canImpersonate),
      'an admin without the role can become nobody'
    )

    const forCi = await list('ci', { status: 'any' })
    t.strictSame([flags(forCi), forCi.canManage], [{ dtanner: true, mary: true }, false])
    t.notOk('attributes' in forCi.users[0], 'attributes take a switch, which is audited')
    t.has((await get('mary')).json(), { statusCode: 403, code: 'SWITCH_ONCE_ACCESS_DENIED' })
    t.equal((await app.inject(URL)).statusCode, 401)
  }
)

t.test("while switched, the list is the target's, and nothing can be done from it", async (t) => {
  const { get, list } = await start(t)
  t.equal((await get('root', {}, 'mary')).statusCode, 403)
  const page = await list('ci', {}, 'root')
  t.strictSame(
    [page.users.length, page.canManage, page.users.some((user) => user.canImpersonate)],
    [5, false, false]
  )
})

t.test(
  'an impersonator pages through sparse targets, and cursors reveal nobody else',
  async (t) => {
    const crowd = Array.from({ length: 21_000 }, (_, index) => ({ username: `secret-${index}` }))
    const targets = ['a-1', 'a-2', 'a-3', 'z-1', 'z-2']
    const { get, list } = await start(
      t,
      [users[1], ...crowd, ...targets.map((username) => ({ username }))],
      {
        impersonation: { grants: [{ name: 'few', targets: { users: ['a-*', 'z-*'] } }] }
      }
    )
    const pages = [await list('ci', { limit: 2 })]
    while (pages.at(-1).next !== null) {
      pages.push(await list('ci', { limit: 2, cursor: pages.at(-1).next }))
    }
    t.strictSame(pages.flatMap(names), targets)
    t.ok(
      pages.some((page) => page.users.length === 0 && page.next !== null),
      'one call does not read them all'
    )
    for (const { next } of pages.slice(0, -1)) {
      t.notMatch(Buffer.from(next, 'base64url').toString(), /secret/)
    }

    const [hidden, absent] = await Promise.all(
      ['secret-1', 'secret-x'].map((after) =>
        get('ci', { cursor: cursorOf({ layer: 0, after, skip: 0 }) })
      )
    )
    t.strictSame(
      [hidden.statusCode, hidden.body],
      [400, absent.body],
      'a made-up cursor is refused alike, whoever it names'
    )
    t.strictSame(
      await list('ci', { q: 'secret-20999', limit: 1 }),
      await list('ci', { q: 'nobody', limit: 1 })
    )
  }
)

t.test('a bad query is refused', async (t) => {
  const { get } = await start(t)
  for (const query of [
    { status: 'all' },
    { status: ['any', 'any'] },
    { limit: '0' },
    { limit: '1001' },
    { limit: '1.5' },
    { q: ['a', 'b'] },
    { q: '\0' },
    { q: 'x'.repeat(257) },
    { cursor: 'x' },
    { cursor: cursorOf({ layer: 1, skip: 0 }) },
    { cursor: cursorOf({ layer: 0, skip: -1 }) },
    { stauts: 'any' }
  ]) {
    t.has(
      (await get('root', query)).json(),
      { statusCode: 400, code: 'SWITCH_ONCE_BAD_REQUEST' },
      JSON.stringify(query).slice(0, 60)
    )
  }
})

t.test('an admin disables and enables a user, on record', async (t) => {
  const { app, audit, patch } = await start(t)
  const mary = async () => (await app.inject({ url: '/me', headers: await as('mary') })).json()
  t.has(
    (await patch('root', 'MARY', { enabled: false }, { 'x-switch-user-reason': 'left' })).json(),
    { username: 'mary', enabled: false }
  )
  t.has(await mary(), { code: 'SWITCH_ONCE_CALLER_DISABLED' })
  t.has((await patch('admin', 'mary', { enabled: true })).json(), { enabled: true })
  t.strictSame(await mary(), { user: 'mary' })
  t.match(await audit(2), [
    {
      event: 'user.disabled',
      caller: 'root',
      target: 'mary',
      method: 'PATCH',
      path: `${URL}/MARY`,
      ip: '127.0.0.1',
      authMethod: /./,
      requestId: /./,
      reason: 'left'
    },
    { event: 'user.enabled', caller: 'admin', target: 'mary' }
  ])
})

t.test('changes that are refused leave the file alone', async (t) => {
  const { file, patch } = await start(t, [...users, admin, { username: 'Zoë', roles: admin.roles }])
  const original = readFileSync(file, 'utf8')
  const off = { enabled: false }
  const json = { 'content-type': 'application/json' }
  for (const [why, code, ...request] of [
    ['no role', 'ACCESS_DENIED', 'ci', 'mary'],
    ['no role, and no hint of who exists', 'ACCESS_DENIED', 'ci', 'nobody'],
    ['oneself', 'ACCESS_DENIED', 'root', 'root'],
    ['oneself in capitals', 'ACCESS_DENIED', 'root', 'ROOT'],
    ['oneself, decomposed', 'ACCESS_DENIED', 'Zoë', 'zoe\u0308'],
    [
      'switched to an admin',
      'ROUTE_FORBIDS',
      'root',
      'mary',
      off,
      { 'x-switch-user-once': 'admin' }
    ],
    [
      'a token with act',
      'ROUTE_FORBIDS',
      'admin',
      'mary',
      off,
      await as('admin', undefined, { act: { sub: 'root' } })
    ],
    ['cross-site', 'ACCESS_DENIED', 'root', 'mary', off, { 'sec-fetch-site': 'cross-site' }],
    [
      'plain text',
      'BAD_REQUEST',
      'root',
      'mary',
      '{"enabled":false}',
      { 'content-type': 'text/plain' }
    ],
    [
      'a form',
      'BAD_REQUEST',
      'root',
      'mary',
      'enabled=false',
      { 'content-type': 'application/x-www-form-urlencoded' }
    ],
    ['broken JSON', 'BAD_REQUEST', 'root', 'mary', '{', json],
    ['text for a flag', 'BAD_REQUEST', 'root', 'gone', { enabled: 'false' }],
    ['another field', 'BAD_REQUEST', 'root', 'mary', { enabled: false, roles: [] }],
    ['nobody', 'USER_UNKNOWN', 'root', 'nobody']
  ]) {
    t.equal((await patch(...request)).json().code, `SWITCH_ONCE_${code}`, why)
  }
  t.equal(readFileSync(file, 'utf8'), original)
})

t.test('adminRole names the role, and a read-only directory says that it is', async (t) => {
  const { list, patch } = await start(t, undefined, {
    directory: { users, adminRole: 'ORDERS_READ' }
  })
  t.equal((await list('dtanner')).canManage, false)
  t.equal((await patch('dtanner', 'mary')).json().code, 'SWITCH_ONCE_NOT_SUPPORTED')
  t.equal((await patch('root', 'mary')).json().code, 'SWITCH_ONCE_ACCESS_DENIED')
})

t.test('the gateway takes any name that a directory can hold', async (t) => {
  const odd = ['a/b', 'CORP\\mary', '50%', '%41', '李 ?#', 'x'.repeat(256)]
  const directory = { file: usersFile([admin, ...odd.map((username) => ({ username }))]) }
  const { url } = await startGateway(t, {
    directory,
    upstream: await serve(t, (_request, response) => response.end())
  })
  const headers = { ...(await as('admin')), 'content-type': 'application/json' }
  for (const username of odd) {
    const { json } = await send(url, `${URL}/${encodeURIComponent(username)}`, {
      method: 'PATCH',
      headers,
      body: '{"enabled":false}'
    })
    t.has(json, { username, enabled: false })
  }
})
