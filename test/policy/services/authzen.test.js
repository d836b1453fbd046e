import t from 'tap'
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
    'host'
  ])
  t.notOk('attributes' in (await audit(1))[0])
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
