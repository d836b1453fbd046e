import t from 'tap'
import { buildService, startGateway } from '../../helpers/apps.js'
import { serve } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'

const IMPERSONATE = 'ESAPIS_IMPERSONATE'
const users = [
  { username: 'ci', roles: [IMPERSONATE] },
  { username: 'helen', roles: [IMPERSONATE, 'ORDERS_READ'], groups: ['helpdesk'] },
  { username: 'audrey', roles: [IMPERSONATE, 'AUDITOR'] },
  { username: 'idle', roles: [IMPERSONATE] },
  { username: 'roleless', groups: ['helpdesk'] },
  { username: 'test-1', roles: ['ORDERS_READ'] },
  { username: 'Test-2' },
  { username: 'test-off', enabled: false },
  { username: 'test-boss', roles: ['SUPERUSER'], groups: ['staff'] },
  { username: 'dtanner', roles: ['ORDERS_READ'], groups: ['staff'] },
  { username: 'payroll', roles: ['PAYROLL'], groups: ['staff'] },
  { username: 'gone', groups: ['staff'], enabled: false }
]
const grants = [
  {
    name: 'ci-read-only',
    callers: { users: ['ci'] },
    targets: { users: ['test-*'] },
    methods: ['GET'],
    paths: ['/orders/*']
  },
  {
    name: 'support',
    callers: { groups: ['helpdesk'] },
    targets: { groups: ['staff'] },
    requireReason: true,
    noEscalation: true,
    stepUp: { acr: ['mfa', 'hw'], maxAge: 300 }
  },
  {
    name: 'investigation',
    callers: { roles: ['AUDITOR'] },
    targets: { users: ['gone'] },
    allowDisabledTargets: true
  },
  { name: 'over', callers: { users: ['idle'] }, until: '2020-01-01T00:00:00Z' },
  { name: 'to-come', callers: { users: ['idle'] }, from: '2999-01-01T00:00:00+02:00' }
]

async function serviceWith(t, impersonation) {
  const service = await buildService(t, { directory: { users }, impersonation })
  service.app.all('/orders/*', async () => 'order')
  let sent = 0
  /** Returns the response, and the first audit record of the request. */
  return async (caller, target, { request = 'GET /orders/1', claims, headers } = {}) => {
    const [method, url] = request.split(' ')
    const response = await service.app.inject({
      method,
      url,
      headers: { ...(await as(caller, target, claims)), ...headers }
    })
    const record = (await service.audit(sent + 1))[sent]
    sent += record.event === 'switch.granted' ? 2 : 1
    return { response, record }
  }
}

const seconds = () => Math.floor(Date.now() / 1000)
const reason = { 'x-switch-user-reason': 'ticket 4711' }
const steppedUp = { claims: { acr: 'mfa', auth_time: seconds() - 10 }, headers: reason }
const withClaims = (claims) => ({ claims: { ...steppedUp.claims, ...claims }, headers: reason })

t.test('one grant must cover the request, and the record names it', async (t) => {
  const ask = await serviceWith(t, { grants, protectedRoles: ['SUPERUSER'] })
  for (const [grant, caller, target, options] of [
    ['ci-read-only', 'ci', 'test-1'],
    ['ci-read-only', 'ci', 'TEST-1'],
    ['ci-read-only', 'ci', 'test-1', { request: 'HEAD /orders' }],
    ['ci-read-only', 'ci', 'test-1', { request: 'GET /orders/a%2Fb?x=/..' }],
    ['ci-read-only', 'ci', 'test-1', { request: 'GET /_switch-once/whoami' }],
    ['support', 'helen', 'dtanner', steppedUp],
    ['support', 'helen', 'dtanner', withClaims({ acr: 'hw', auth_time: seconds() + 30 })],
    ['investigation', 'audrey', 'gone']
  ]) {
    const { response, record } = await ask(caller, target, options)
    t.strictSame(
      [response.statusCode, record.event, record.grant],
      [200, 'switch.granted', grant],
      `${caller} as ${target} ${options?.request ?? ''}`
    )
  }
})

t.test('the record of a refusal names the check that failed', async (t) => {
  const ask = await serviceWith(t, { grants, protectedRoles: ['SUPERUSER'] })
  for (const [code, check, caller, target, options] of [
    ['NOT_PERMITTED', 'role', 'roleless', 'dtanner', steppedUp],
    ['NOT_PERMITTED', 'callers', 'idle', 'dtanner'],
    ['NOT_PERMITTED', 'targets', 'ci', 'dtanner'],
    ['NOT_PERMITTED', 'targets', 'ci', 'test-2'],
    ['NOT_PERMITTED', 'targets', 'ci', 'dtanner', { request: 'GET /_switch-once/whoami' }],
    ['NOT_PERMITTED', 'protectedRoles', 'ci', 'test-boss'],
    ['NOT_PERMITTED', 'noEscalation', 'helen', 'payroll', steppedUp],
    ['NOT_PERMITTED', 'methods', 'ci', 'test-1', { request: 'DELETE /orders/1' }],
    [
      'NOT_PERMITTED',
      'methods',
      'ci',
      'test-1',
      { headers: { 'x-http-method-override': 'DELETE' } }
    ],
    ['NOT_PERMITTED', 'methods', 'ci', 'test-1', { request: 'GET /orders/1?_method=delete' }],
    ['NOT_PERMITTED', 'paths', 'ci', 'test-1', { request: 'GET /me' }],
    ['NOT_PERMITTED', 'paths', 'ci', 'test-1', { request: 'GET /orders-archive' }],
    ['NOT_PERMITTED', 'paths', 'ci', 'test-1', { request: 'GET /_switch-once/users' }],
    ['BAD_PATH', undefined, 'ci', 'test-1', { request: 'GET /ORDERS/1' }],
    ['BAD_PATH', undefined, 'ci', 'test-1', { request: 'GET /orders/..%2Fme' }],
    ['TARGET_UNKNOWN', 'directory', 'ci', 'TEST-9'],
    ['TARGET_DISABLED', 'enabled', 'ci', 'test-off'],
    ['TARGET_DISABLED', 'enabled', 'helen', 'gone', steppedUp],
    ['REASON_REQUIRED', 'requireReason', 'helen', 'dtanner', { claims: steppedUp.claims }],
    [
      'REASON_REQUIRED',
      'requireReason',
      'helen',
      'dtanner',
      { claims: steppedUp.claims, headers: { 'x-switch-user-reason': '  ' } }
    ],
    [
      'REASON_REQUIRED',
      'requireReason',
      'helen',
      'dtanner',
      { claims: steppedUp.claims, request: 'GET /_switch-once/whoami' }
    ],
    ['STEP_UP_REQUIRED', 'stepUp', 'helen', 'dtanner', withClaims({ acr: 'password' })],
    ['STEP_UP_REQUIRED', 'stepUp', 'helen', 'dtanner', withClaims({ acr: undefined })],
    ['STEP_UP_REQUIRED', 'stepUp', 'helen', 'dtanner', withClaims({ auth_time: seconds() - 301 })],
    ['STEP_UP_REQUIRED', 'stepUp', 'helen', 'dtanner', withClaims({ auth_time: undefined })],
    ['STEP_UP_REQUIRED', 'stepUp', 'helen', 'dtanner', withClaims({ auth_time: Date.now() })]
  ]) {
    const { response, record } = await ask(caller, target, options)
    const expected = `SWITCH_ONCE_${code}`
    t.strictSame(
      [response.json().code, record.code, record.check],
      [expected, expected, check],
      `${caller} as ${target} ${JSON.stringify(options)}`
    )
  }
})

t.test('a caller learns nothing of users outside their grants', async (t) => {
  const ask = await serviceWith(t, { grants, protectedRoles: ['SUPERUSER'] })
  for (const [caller, targets] of [
    ['ci', ['dtanner', 'gone', 'nobody', 'test-boss']],
    ['helen', ['ci', 'test-off', 'nobody', 'payroll']],
    ['idle', ['ci', 'nobody']]
  ]) {
    for (const request of ['GET /orders/1', 'DELETE /me', 'GET /orders/..%2Fme', 'GET /tokens']) {
      const answers = new Set()
      for (const target of targets) {
        const {
          response: { statusCode, body, headers }
        } = await ask(caller, target, { request })
        answers.add(JSON.stringify([statusCode, body, { ...headers, date: undefined }]))
      }
      t.equal(answers.size, 1, `${caller}: ${request}`)
    }
  }
})

t.test('the step-up challenge is that of RFC 9470', async (t) => {
  const challenge = async (stepUp) => {
    const ask = await serviceWith(t, { grants: [{ name: 'g', stepUp }] })
    const { response } = await ask('ci', 'dtanner')
    t.equal(response.statusCode, 401)
    return response.headers['www-authenticate'].replace(/, error_description="[^"]*"/, '')
  }
  t.equal(
    await challenge({ acr: ['mfa', 'hw'], maxAge: 300 }),
    'Bearer error="insufficient_user_authentication", acr_values="mfa hw", max_age="300"'
  )
  t.equal(
    await challenge({ acr: ['mfa'] }),
    'Bearer error="insufficient_user_authentication", acr_values="mfa"'
  )
  t.equal(
    await challenge({ maxAge: 0 }),
    'Bearer error="insufficient_user_authentication", max_age="0"'
  )
})

t.test('two grants do not add up', async (t) => {
  const ask = await serviceWith(t, {
    grants: [
      { name: 'reads', methods: ['GET'], paths: ['/me'] },
      { name: 'writes', methods: ['POST'], paths: ['/orders/*'] }
    ]
  })
  t.equal((await ask('ci', 'dtanner', { request: 'POST /me' })).response.statusCode, 403)
  t.equal((await ask('ci', 'dtanner', { request: 'POST /orders/1' })).record.grant, 'writes')
  const byPath = await serviceWith(t, {
    grants: [
      { name: 'open', paths: ['/me'] },
      { name: 'strict', paths: ['/orders/*'], requireReason: true }
    ]
  })
  t.equal((await byPath('ci', 'dtanner')).record.code, 'SWITCH_ONCE_REASON_REQUIRED')
})

t.test("a caller's name must fit the whole pattern", async (t) => {
  const ask = await serviceWith(t, { grants: [{ name: 'g', callers: { users: ['*le*n'] } }] })
  t.equal((await ask('helen', 'dtanner')).record.grant, 'g')
  t.equal((await ask('idle', 'dtanner')).record.check, 'callers')
})

t.test('with a method override, the rule for each method must allow the request', async (t) => {
  const routes = [
    { path: '/*', methods: ['POST'], public: true },
    { path: '/*', methods: ['DELETE'], roles: ['ADMIN'] }
  ]
  const { app } = await startGateway(t, {
    upstream: await serve(t, (_request, response) => response.end()),
    routes
  })
  const statusFor = async (headers) =>
    (await app.inject({ method: 'POST', url: '/a?_method=DELETE', headers })).statusCode
  t.equal(await statusFor({}), 401)
  t.equal(await statusFor(await as('mary')), 403)
})

t.test('an empty list grants nothing, and so does an empty selector', async (t) => {
  for (const grants of [
    [],
    [{ name: 'g', callers: {} }],
    [{ name: 'g', targets: { users: [] } }]
  ]) {
    const { response } = await (await serviceWith(t, { grants }))('ci', 'dtanner')
    t.equal(response.json().code, 'SWITCH_ONCE_NOT_PERMITTED')
  }
})

t.test("a grant's allowDisabledTargets overrides the general one", async (t) => {
  const ask = await serviceWith(t, {
    allowDisabledTargets: true,
    grants: [
      { name: 'a', callers: { users: ['ci'] }, allowDisabledTargets: false },
      { name: 'b', callers: { users: ['helen'] } }
    ]
  })
  t.equal((await ask('ci', 'gone')).record.code, 'SWITCH_ONCE_TARGET_DISABLED')
  t.equal((await ask('helen', 'gone')).record.grant, 'b')
})

t.test('a time window opens at from and closes at until, with no restart', async (t) => {
  const from = Date.now() + 60_000
  const ask = await serviceWith(t, {
    grants: [
      {
        name: 'g',
        from: new Date(from).toISOString(),
        until: new Date(from + 60_000).toISOString()
      }
    ]
  })
  for (const [offset, status] of [
    [-1, 403],
    [0, 200],
    [59_999, 200],
    [60_000, 403]
  ]) {
    const { restore } = t.capture(Date, 'now', () => from + offset)
    const { response } = await ask('ci', 'dtanner')
    restore()
    t.equal(response.statusCode, status, `${offset} ms after from`)
  }
})

t.test('a grant that could be misread stops start-up', async (t) => {
  for (const [grant, message] of [
    [{ until: '2027-01-01' }, 'grants[1].until: expected a time with its zone'],
    [{ until: '2027-01-01T00:00:00' }, 'grants[1].until: expected a time with its zone'],
    [{ from: '2027-02-30T00:00:00Z' }, 'grants[1].from: expected a time'],
    [
      { from: '2027-01-02T00:00:00Z', until: '2027-01-01T00:00:00Z' },
      'grants[1].until: must be later than from'
    ],
    [{ name: 'first' }, 'grants[1].name: is used twice'],
    [{ stepUp: {} }, 'grants[1].stepUp: needs acr or maxAge'],
    [{ stepUp: { acr: ['a"b'] } }, 'grants[1].stepUp.acr[0]: expected an acr value'],
    [{ methods: [] }, 'grants[1].methods: expected a list of one or more'],
    [{ methods: ['GTE'] }, 'grants[1].methods[0]: unknown method'],
    [{ paths: ['orders'] }, 'grants[1].paths[0]: must start with /'],
    [{ target: {} }, 'grants[1].target: unknown key. The nearest valid key is "targets"'],
    [{ targets: undefined }, 'grants[1].targets: is undefined'],
    [{ callers: null }, 'grants[1].callers: expected']
  ]) {
    await t.rejects(serviceWith(t, { grants: [{ name: 'first' }, { name: 'second', ...grant }] }), {
      message: `impersonation.${message}`
    })
  }
})

t.test('so does an option that narrows the role and is undefined or padded', async (t) => {
  for (const key of ['grants', 'protectedRoles', 'canImpersonate', 'policyService']) {
    await t.rejects(serviceWith(t, { [key]: undefined }), {
      message: `impersonation.${key}: is undefined`
    })
  }
  await t.rejects(serviceWith(t, { protectedRoles: ['SUPERUSER '] }), {
    message: 'protectedRoles[0]: expected a role'
  })
  await t.resolves(serviceWith(t, { browser: undefined }))
})
