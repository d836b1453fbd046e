import t from 'tap'
import { buildService } from '../../helpers/apps.js'
import { as } from '../../helpers/people.js'
import { documented, jsonServer, serviceUnder } from '../../helpers/policy-services.js'

t.test('the question is the one in the manual', async (t) => {
  const { url, calls } = await jsonServer(t, () => ({ decision: true }))
  const { ask, audit } = await serviceUnder(t, { authzen: { url } })
  const headers = { 'x-switch-user-reason': 'ticket 42', cookie: 'session=1' }
  await ask('/me?key=1', { target: 'MARY', claims: { acr: 'mfa', auth_time: 1767225600 }, headers })
  t.strictSame(
    calls.map(({ body }) => body),
    [documented('authzen-question')]
  )
  t.match(calls[0], {
    method: 'POST',
    url: '/access/v1/evaluation',
    headers: { 'content-type': 'application/json' }
  })
  t.same(Object.keys(calls[0].headers).sort(), [
    'accept',
    'connection',
    'content-length',
    'content-type',
    'host',
    'x-request-id'
  ])
  const [granted] = await audit(1)
  t.notOk('attributes' in granted)
  t.equal(calls[0].headers['x-request-id'], granted.requestId)
})

t.test('options shape it', async (t) => {
  const { url, calls } = await jsonServer(t, () => ({
    decision: true,
    context: { mask: ['salary'] }
  }))
  const authzen = {
    url: `${url}/pdp/evaluate`,
    token: 't0ken',
    action: 'become',
    resourceType: 'account',
    rolesProperty: 'held',
    context: { app: 'orders' }
  }
  const { ask } = await serviceUnder(t, { authzen })
  t.same((await ask('/reports')).json, { attributes: { mask: ['salary'] } })
  t.match(calls[0], {
    url: '/pdp/evaluate',
    headers: { authorization: 'Bearer t0ken' },
    body: {
      subject: { properties: { held: ['ESAPIS_IMPERSONATE'] } },
      action: { name: 'become' },
      resource: { type: 'account' },
      context: { app: 'orders' }
    }
  })
})

t.test('only a decision of true permits', async (t) => {
  let body
  const { url } = await jsonServer(t, () => body)
  const { ask } = await serviceUnder(t, { authzen: { url } })
  const answers = [
    [{ decision: true, context: null }, 200],
    [{ decision: false, context: { reason_admin: 'rule 7' } }, 'NOT_PERMITTED'],
    ...['a"b', 'a\r\nb', '', ['mfa'], 'x'.repeat(513)].map((values) => [
      { decision: false, context: { acr_values: values } },
      'NOT_PERMITTED'
    ]),
    ...[
      { decision: 'true' },
      { decision: 1 },
      {},
      null,
      true,
      [{ decision: true }],
      { decision: true, context: 'x' }
    ].map((odd) => [odd, 'UNAVAILABLE'])
  ]
  for (const [answer, expected] of answers) {
    body = answer
    const { outcome, text } = await ask()
    t.equal(outcome, expected, JSON.stringify(answer).slice(0, 70))
    t.notMatch(text, 'rule 7')
  }
  body = { decision: false, context: { acr_values: 'urn:loa:3 mfa' } }
  t.match(await ask(), {
    status: 401,
    outcome: 'STEP_UP_REQUIRED',
    headers: { 'www-authenticate': /acr_values="urn:loa:3 mfa"$/ }
  })
})

t.test('a permission with obligations is refused, on any spelling of the path', async (t) => {
  let more
  const { url } = await jsonServer(t, ({ body }) => ({
    decision: true,
    ...(body.resource.properties.request.path === '/reports' ? more : {})
  }))
  const { ask, log } = await serviceUnder(t, { authzen: { url } })
  for (more of [
    { context: { obligations: [{ type: 'notify-owner' }] } },
    { context: { obligations: { mask: ['salary'] } } },
    { context: { Obligation: 'watermark' } },
    { context: { obligations: [] }, obligations: [{ id: 'notify' }] }
  ]) {
    for (const path of ['/reports', '/Reports']) {
      t.match(await ask(path), { status: 403, outcome: 'NOT_PERMITTED' }, JSON.stringify(more))
    }
  }
  t.match(log(), /notify-owner.*set obligations that are not known/)
  for (const obligations of [[], {}, null]) {
    more = { context: { obligations, advice: ['tell the owner'] } }
    t.equal((await ask('/reports')).outcome, 200)
  }
})

t.test("a denial's reason goes to the log alone, cut short and without our token", async (t) => {
  let context
  const { url, calls } = await jsonServer(t, () => ({ decision: false, context }))
  const { ask, log } = await serviceUnder(t, { authzen: { url, token: 's3cret' } })
  for (const [given, reason] of [
    [{ reason_admin: { en: 'rule 7' }, reason_user: { en: 'no' } }, '{"en":"rule 7"}'],
    [{ reason: 'rule 7 saw s3cret' }, 'rule 7 saw (token)'],
    [{ policy: 'rule 7' }, '{"policy":"rule 7"}'],
    [{ reason: 'x'.repeat(5000) }, 'x'.repeat(1024)]
  ]) {
    context = given
    t.notMatch((await ask()).text, 'rule 7')
    const line = JSON.parse(log()).at(-1)
    t.strictSame(
      [line.msg, line.reason, line.requestId],
      ['the policy service denied a switch', reason, calls.at(-1).headers['x-request-id']]
    )
  }
})

t.test('a request id that no header can hold is escaped', async (t) => {
  const { url, calls } = await jsonServer(t, () => ({ decision: true }))
  const impersonation = { policyService: { authzen: { url }, timeout: 30 } }
  const { app } = await buildService(t, { impersonation }, { genReqId: () => 'é\r\n1' })
  t.equal((await app.inject({ url: '/me', headers: await as('ci', 'mary') })).statusCode, 200)
  t.equal(calls[0].headers['x-request-id'], '%C3%A9%0D%0A1')
})
