import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { as, users } from '../helpers/people.js'

const withMail = (username, mail) => ({ username, attributes: { mail } })
const directory = {
  users: [
    ...users,
    withMail('ann', 'ann@example.test'),
    withMail('twin-1', 'twins@example.test'),
    withMail('twin-2', 'twins@example.test')
  ],
  aliases: ['/attributes/mail']
}
const byRoot = { act: { sub: 'root' } }
const grantFor = (...names) => ({ grants: [{ name: 'some', targets: { users: names } }] })

const REFUSALS = {
  'no credential': {
    headers: { 'x-switch-user-once': 'mary' },
    expected: ['UNAUTHENTICATED', undefined, /needs a credential/]
  },
  'a disabled caller': {
    headers: await as('gone', 'mary'),
    expected: ['CALLER_DISABLED', undefined, /account is disabled/]
  },
  'a second switch': {
    headers: await as('mary', 'dtanner', byRoot),
    expected: ['NOT_PERMITTED', 'act', /already acts for another user/]
  },
  'a route that forbids switches': {
    url: '/tokens',
    headers: await as('root', 'mary'),
    expected: ['ROUTE_FORBIDS', 'route', /Call it as yourself/]
  },
  'a method override under a rule that forbids switches': {
    options: { routes: [{ path: '/me', methods: ['DELETE'], impersonation: false }] },
    url: '/me?_method=DELETE',
    headers: await as('root', 'mary'),
    expected: ['ROUTE_FORBIDS', 'route', /Call it as yourself/]
  },
  "a protected user's delegated token": {
    options: { impersonation: { protectedRoles: ['ORDERS_READ'] } },
    headers: await as('dtanner', undefined, byRoot),
    expected: ['NOT_PERMITTED', 'protectedRoles', /\w/]
  },
  'an unknown name': {
    headers: await as('root', 'nobody'),
    expected: ['TARGET_UNKNOWN', 'directory', /no user of that name/]
  },
  'an unknown name under a policy': {
    options: { impersonation: { canImpersonate: () => true } },
    headers: await as('root', 'nobody'),
    expected: ['NOT_PERMITTED', 'directory', /\w/]
  },
  'an unknown name outside the grants': {
    options: { impersonation: grantFor('mary') },
    headers: await as('root', 'nobody'),
    expected: ['NOT_PERMITTED', 'targets', /\w/]
  },
  'a shared alias': {
    headers: await as('root', 'twins@example.test'),
    expected: ['TARGET_UNKNOWN', 'aliases', /More than one user/]
  }
}

for (const [name, { options, url = '/me', headers, expected }] of Object.entries(REFUSALS)) {
  t.test(`${name}: the client gets a reason, and the record names the check`, async (t) => {
    const { app, audit } = await buildService(t, { directory, ...options })
    const [code, check, message] = expected
    t.match((await app.inject({ url, headers })).json().message, message)
    const [record] = await audit(1)
    t.strictSame([record.code, record.check], [`SWITCH_ONCE_${code}`, check])
  })
}

t.test('a denial says what to ask for', async (t) => {
  const { app } = await buildService(t)
  const response = await app.inject({ url: '/orders', headers: await as('mary') })
  t.match(response.json().message, /the role that it needs/)
})

t.test('X-Switched-Alias is sent for an alias, and not for another letter case', async (t) => {
  const { app } = await buildService(t, { directory })
  for (const [asked, alias] of [
    ['ann', undefined],
    ['ANN', undefined],
    ['ann@example.test', 'ann@example.test']
  ]) {
    const { headers } = await app.inject({ url: '/me', headers: await as('root', asked) })
    t.strictSame([headers['x-switched-user'], headers['x-switched-alias']], ['ann', alias], asked)
  }
})

t.test('a record has the name as sent and any override, and needs a switch', async (t) => {
  const { app, audit } = await buildService(t)
  await app.inject({ url: '/me', headers: await as('gone') })
  await app.inject({ url: '/me', headers: await as('mary', 'x'.repeat(300)) })
  await app.inject({ url: '/me?_method=PUT', headers: { 'x-switch-user-once': 'Mary' } })
  t.strictSame(
    (await audit(2)).map(({ target, method, methodOverrides }) => [
      target,
      method,
      methodOverrides
    ]),
    [
      ['x'.repeat(256), 'GET', undefined],
      ['Mary', 'GET', ['PUT']]
    ]
  )
})
