import { join } from 'node:path'
import t from 'tap'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { readYamlFile } from '../../dist/src/config/yaml-file.js'
import { GatewaySchema } from '../../dist/src/gateway/schema.js'
import {
  secret,
  serveUpstream,
  startProxy,
  startService,
  visitor
} from '../helpers/browser-mode.js'
import { example } from '../helpers/docs.js'
import { folderWith } from '../helpers/files.js'
import { as, issuer, users } from '../helpers/people.js'
import { until } from '../helpers/wait.js'

const sites = {
  plugin: startService,
  'plugin under a prefix': (t, options) => startService(t, options, { prefix: '/api' }),
  gateway: startProxy
}

for (const [name, startSite] of Object.entries(sites)) {
  t.test(`${name}: start, be served by any replica, and finish`, async (t) => {
    const [site, replica] = [await startSite(t), await startSite(t)]
    const root = await visitor(site, 'root')
    t.strictSame(await root.state(), { available: true, impersonation: null })
    const started = await root.start({
      user: 'MARY',
      reason: 'ticket № 7',
      returnTo: '/admin?page=2'
    })
    t.match(started.headers['set-cookie'], [
      /^switch-once=[\w.-]+; Path=\/; HttpOnly; SameSite=Lax$/
    ])
    const running = {
      user: 'mary',
      displayName: 'Mary Kelly',
      caller: 'root',
      returnTo: '/admin?page=2'
    }
    t.strictSame(started.json, { available: true, impersonation: { ...running, secondsLeft: 900 } })
    const { secondsLeft, ...state } = (await root.state()).impersonation
    t.strictSame([state, secondsLeft > 600 && secondsLeft <= 900], [running, true])

    for (const at of [site.origin, replica.origin]) {
      const { json, headers } = await root.me({ at })
      t.strictSame(
        [json, headers['set-cookie'], headers['clear-site-data']],
        [{ user: 'mary' }, undefined, undefined],
        'no cookie goes in or out'
      )
      t.has(headers, {
        'x-switched-user': 'mary',
        'cache-control': 'no-store',
        vary: 'X-Switch-User-Once, Cookie'
      })
    }
    const records = await site.audit(4)
    t.strictSame(
      records.map(({ event, path }) => `${event} ${path.slice(site.prefix.length)}`),
      [
        'switch.granted /_switch-once/impersonation',
        'switch.finished /_switch-once/impersonation',
        'switch.granted /me',
        'switch.finished /me'
      ]
    )
    for (const record of records) {
      t.has(record, { caller: 'root', target: 'mary', reason: 'ticket № 7' })
    }

    t.equal((await root.me({ headers: { 'x-switch-user-once': 'Mary' } })).json.user, 'mary')
    t.equal((await root.me({ headers: { 'x-switch-user-once': 'dtanner' } })).code, 'BAD_HEADER')
    t.equal((await root.call('PATCH', '/_switch-once/users/dtanner')).code, 'ROUTE_FORBIDS')
    t.strictSame((await root.finish({ 'content-type': 'application/json' })).json, {
      returnTo: '/admin?page=2'
    })
    t.match((await root.me()).json, { user: 'root', cookie: /session=mine/ })
    t.strictSame((await root.finish()).json, { returnTo: null })
  })

  t.test(`${name}: a refused start sets no cookie, and is audited`, async (t) => {
    const site = await startSite(t, {
      impersonation: {
        grants: [{ name: 'all', requireReason: true }],
        protectedRoles: ['SWITCH_ONCE_ADMIN']
      }
    })
    const cases = [
      [undefined, 'mary', 'UNAUTHENTICATED'],
      ['gone', 'mary', 'CALLER_DISABLED'],
      ['dtanner', 'mary', 'NOT_PERMITTED'],
      ['ci', 'root', 'NOT_PERMITTED'],
      ['ci', 'nobody', 'TARGET_UNKNOWN'],
      ['ci', 'gone', 'TARGET_DISABLED'],
      // The header's reason would not be in the cookie.
      ['ci', 'mary', 'REASON_REQUIRED', { 'x-switch-user-reason': 'why' }],
      ['ci', 'mary', 'ROUTE_FORBIDS', { 'x-switch-user-once': 'mary' }],
      ['ci', 'mary', 'NOT_PERMITTED', await as('root', undefined, { act: { sub: 'ci' } })],
      ['ci', 'mary', 'ACCESS_DENIED', { 'sec-fetch-site': 'same-site' }]
    ]
    for (const [index, [caller, user, code, headers]] of cases.entries()) {
      const refused = await (await visitor(site, caller)).start({ user }, headers)
      t.strictSame([refused.code, refused.headers['set-cookie']], [code, undefined])
      t.has((await site.audit(index + 1))[index], {
        event: 'switch.refused',
        code: `SWITCH_ONCE_${code}`
      })
    }
  })

  t.test(`${name}: outside the grant, the refusal says where to finish`, async (t) => {
    const site = await startSite(t, {
      impersonation: { grants: [{ name: 'narrow', methods: ['PUT'], paths: ['/orders'] }] }
    })
    const root = await visitor(site, 'root')
    await root.start({ user: 'mary' })
    t.match((await root.me()).json, {
      code: 'SWITCH_ONCE_NOT_PERMITTED',
      message: new RegExp(`finish at ${site.prefix}/_switch-once/console$`)
    })
    t.equal((await root.state()).impersonation.user, 'mary')
    t.equal((await root.finish()).status, 200)
    t.notMatch(
      (await root.me({ headers: { 'x-switch-user-once': 'mary' } })).json.message,
      /finish/
    )
  })
}

t.test('the cookie is no credential, and a bad one is refused and cleared', async (t) => {
  const site = await startService(t)
  const root = await visitor(site, 'root')
  await root.start({ user: 'mary' })
  const good = root.jar['switch-once']
  for (const [caller, value, code] of [
    [undefined, good, 'UNAUTHENTICATED'],
    ['ci', good, 'NOT_PERMITTED'],
    ['root', `x${good}`, 'NOT_PERMITTED']
  ]) {
    const other = await visitor(site, caller)
    other.jar['switch-once'] = value
    t.match(await other.state(), {
      impersonation: { refusal: { code: `SWITCH_ONCE_${code}` }, displayName: undefined }
    })
    const refused = await other.me()
    t.strictSame(
      [refused.code, other.jar['switch-once'], /finish at/.test(refused.json.message)],
      [code, undefined, false]
    )
  }
})

t.test('it ends at maxAge, and finishing still knows the way back', async (t) => {
  const root = await visitor(
    await startService(t, { impersonation: { browser: { secret, maxAge: 1 } } }),
    'root'
  )
  await root.start({ user: 'mary', returnTo: '/back' })
  const expired = root.jar['switch-once']
  t.match(await until(async () => (await root.state()).impersonation.refusal), {
    message: /has expired/
  })
  t.strictSame([(await root.me()).code, root.jar['switch-once']], ['NOT_PERMITTED', undefined])
  root.jar['switch-once'] = expired
  t.equal((await root.finish()).json.returnTo, '/back')
})

t.test('whatever stops it midway, the browser can still finish', async (t) => {
  let change
  const findUser = (name) => change(users.find(({ username }) => username === name))
  const site = await startService(t, { directory: { findUser, cache: { ttl: 0 } } })
  const only = (name, fields) => (user) => (user.username === name ? { ...user, ...fields } : user)
  for (const [code, next] of Object.entries({
    NOT_PERMITTED: only('root', { roles: [] }),
    CALLER_DISABLED: only('root', { enabled: false }),
    TARGET_DISABLED: only('mary', { enabled: false }),
    UNAVAILABLE: () => {
      throw new Error('down')
    }
  })) {
    change = (user) => user
    const root = await visitor(site, 'root')
    await root.start({ user: 'mary', returnTo: '/back' })
    change = next
    t.strictSame(
      [(await root.me()).code, (await root.me()).code],
      [code, code],
      'and it never runs as the caller'
    )
    t.has(await root.state(), {
      impersonation: { refusal: { code: `SWITCH_ONCE_${code}` }, returnTo: '/back' }
    })
    for (const path of ['console', 'console/main.js', 'banner.js']) {
      t.equal((await root.call('GET', `/_switch-once/${path}`)).status, 200)
    }
    t.strictSame(
      [(await root.finish()).json, root.jar['switch-once']],
      [{ returnTo: '/back' }, undefined]
    )
  }
})

t.test(
  'another origin cannot finish it, and a second start is decided for the caller',
  async (t) => {
    const root = await visitor(await startService(t), 'root')
    await root.start({ user: 'mary' })
    t.equal((await root.finish({ origin: 'https://other.test' })).code, 'ACCESS_DENIED')
    t.equal((await root.me()).json.user, 'mary')
    t.has((await root.start({ user: 'dtanner' })).json.impersonation, {
      user: 'dtanner',
      caller: 'root'
    })
  }
)

t.test('names are taken as they are, and the longest cookie fits a browser', async (t) => {
  const [caller, ...targets] = ['"'.repeat(256), 'Doe, 100%41', 'Ã©', '李'.repeat(85)]
  const entries = [
    { username: caller, roles: ['ESAPIS_IMPERSONATE'] },
    ...targets.map((username) => ({ username }))
  ]
  const one = await visitor(await startService(t, { directory: { users: entries } }), caller)
  for (const user of targets) {
    const returnTo = '/'.padEnd(
      2048 - Buffer.byteLength(JSON.stringify({ user, returnTo: '' })),
      'x'
    )
    t.ok((await one.start({ user, returnTo })).headers['set-cookie'][0].length < 3700)
    t.equal((await one.me()).json.user, user)
  }
})

t.test(
  'over HTTPS the cookie is Secure, and a certificate or a login of the host will do',
  async (t) => {
    const authority = await createTestAuthority()
    const https = {
      ...(await authority.server()),
      ca: authority.ca,
      requestCert: true,
      rejectUnauthorized: false
    }
    const authenticate = {
      certificate: { username: 'CN' },
      custom: ({ headers }) => (/login=/.test(headers.cookie) ? 'ci' : null)
    }
    const site = await startService(t, { authenticate }, { server: { https } })
    for (const [login, certificate, caller] of [
      [undefined, await authority.client('root'), 'root'],
      ['ci', {}, 'ci']
    ]) {
      const one = await visitor(site, login, { ca: authority.ca, ...certificate })
      t.match((await one.start({ user: 'mary' })).headers['set-cookie'], [/; Secure$/])
      t.has((await one.call('GET', '/_switch-once/whoami')).json, {
        user: { username: 'mary' },
        caller: { username: caller }
      })
      t.match((await one.finish()).headers['set-cookie'], [/Max-Age=0.*; Secure$/])
    }
  }
)

t.test('it is off unless it is configured', async (t) => {
  const root = await visitor(
    await startService(t, { impersonation: { browser: undefined } }),
    'root'
  )
  t.strictSame(
    [(await root.start({ user: 'mary' })).code, (await root.finish()).code],
    ['NOT_SUPPORTED', 'NOT_SUPPORTED']
  )
  t.strictSame(await root.state(), { available: false, impersonation: null })
  await t.rejects(
    startService(t, { impersonation: { browser: { secret: 'short' } } }),
    /browser.secret: expected a secret of 32/
  )
})

t.test("the manual's configuration", async (t) => {
  const yaml = `${example('docs/reference/browser.md', 'config')}upstream: ${await serveUpstream(t)}\n`
  const folder = folderWith({
    'gateway.yaml': yaml,
    'issuer.pem': issuer.jwt.publicKey,
    'users.yaml': JSON.stringify({ users })
  })
  const root = await visitor(
    await startProxy(
      t,
      readYamlFile(join(folder, 'gateway.yaml'), GatewaySchema, { COOKIE_SECRET: secret }).value
    ),
    'root'
  )
  await root.start({ user: 'mary' })
  t.equal((await root.me()).json.user, 'mary')
})
