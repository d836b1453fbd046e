import t from 'tap'
import { ServiceSession } from '../../../dist/src/support/service-session.js'
import { documented, jsonServer, serviceUnder } from '../../helpers/policy-services.js'

const { openam: manual } = documented('openam').impersonation.policyService
const password = 'pässword s3cret'

/** A stand-in for OpenAM's two endpoints, in the shapes that its REST documentation gives. */
async function underOpenam(t, decide = () => ({ actions: { GET: true } }), options = {}) {
  const server = { tokens: new Set(), logins: 0, lapsedStatus: 401 }
  const decoded = (value) =>
    value.replace(/^=\?UTF-8\?B\?(.*)\?=$/, (_word, text) => Buffer.from(text, 'base64').toString())
  const { url, calls } = await jsonServer(t, ({ url, headers, body }, response) => {
    const fail = (code) =>
      void response
        .writeHead(code)
        .end(JSON.stringify({ code, reason: 'Unauthorized', message: 'Access Denied' }))
    // The server's guard against cross-site requests.
    if (headers['accept-api-version'] === undefined) return fail(403)
    if (url.endsWith('/authenticate')) {
      const tokenId = `AQIC5w-t0ken-${++server.logins}*`
      if (
        headers['x-openam-username'] !== 'switch-once' ||
        decoded(headers['x-openam-password']) !== password
      ) {
        return fail(401)
      }
      server.tokens.add(tokenId)
      return server.loginAnswer ?? { tokenId, successUrl: '/am/console', realm: '/campus' }
    }
    if (!server.tokens.has(headers[options.cookieName ?? 'iplanetdirectorypro'])) {
      return fail(server.lapsedStatus)
    }
    return (
      server.answer ??
      body.resources.map((resource) => ({
        resource,
        actions: {},
        attributes: {},
        advices: {},
        ttl: 2 ** 63,
        ...decide(body)
      }))
    )
  })
  const openam = {
    ...manual,
    url: `${url}/am/`,
    serviceAccount: { ...manual.serviceAccount, password },
    ...options
  }
  return { server, calls, ...(await serviceUnder(t, { openam })) }
}

t.test(
  'the account logs in to its own realm, and the question is the one in the manual',
  async (t) => {
    const { ask, calls } = await underOpenam(t)
    t.equal(
      (
        await ask('/me?key=1', {
          target: 'MARY',
          claims: { acr: 'mfa' },
          headers: { 'x-switch-user-reason': 'ticket 42' }
        })
      ).outcome,
      200
    )
    t.same(
      calls.map(({ method, url }) => `${method} ${url}`),
      [
        'POST /am/json/realms/root/realms/campus/authenticate',
        'POST /am/json/realms/root/realms/campus/realms/staff/policies?_action=evaluate'
      ]
    )
    t.strictSame(calls[1].body, documented('openam-question'))
    t.notMatch(Object.keys(calls[1].headers).join(), /password|authorization/)
  }
)

t.test('realms, the cookie name and a resource without the path', async (t) => {
  const serviceAccount = { username: 'switch-once', password }
  const { ask, calls } = await underOpenam(t, undefined, {
    realm: 'a/b c',
    cookieName: 'session',
    resource: 'orders',
    serviceAccount
  })
  t.equal((await ask('/Any/')).outcome, 200)
  t.same(
    calls.map(({ url }) => url),
    [
      '/am/json/realms/root/authenticate',
      '/am/json/realms/root/realms/a/realms/b%20c/policies?_action=evaluate'
    ]
  )
  t.same(calls[1].body.resources, ['orders'])
})

t.test("the entry for the request's method decides, for every spelling", async (t) => {
  const { ask, audit } = await underOpenam(t, ({ resources }) =>
    resources[0].endsWith('/secret')
      ? {}
      : { actions: { GET: true, POST: false, PUT: 'true' }, attributes: { cn: ['Pipeline'] } }
  )
  t.same((await ask('/reports/$&')).json, { attributes: { cn: ['Pipeline'] } })
  t.match(await audit(1), [{ event: 'switch.granted', attributes: { cn: ['Pipeline'] } }])
  for (const method of ['POST', 'PUT', 'DELETE', 'HEAD']) {
    t.equal((await ask('/me', { method })).outcome, 'NOT_PERMITTED', method)
  }
  t.equal((await ask('/%73ecret')).outcome, 'NOT_PERMITTED')
})

t.test('advices become a step-up challenge that the caller can meet', async (t) => {
  const { ask } = await underOpenam(t, ({ environment }) =>
    Number(environment.requestAuthLevel[0]) >= 2
      ? { actions: { GET: true, POST: true } }
      : { actions: { GET: true }, advices: { AuthLevelConditionAdvice: ['2'] } }
  )
  for (const claims of [{}, { acr: 'pwd' }, { acr: '9' }, { acr: 'constructor' }]) {
    t.match(await ask('/me', { method: 'POST', claims }), {
      outcome: 'STEP_UP_REQUIRED',
      headers: { 'www-authenticate': /acr_values="mfa"$/ }
    })
  }
  t.equal((await ask('/me', { method: 'POST', claims: { acr: 'mfa' } })).outcome, 200)
  t.equal(
    (await ask()).outcome,
    200,
    "advice about another method's policy does not undo a permission"
  )

  const other = await underOpenam(t, () => ({
    advices: { AuthenticateToServiceConditionAdvice: ['"Tree"'] }
  }))
  t.match(
    (await other.ask()).headers['www-authenticate'],
    /^Bearer error="insufficient_user_authentication", error_description="[^"]*"$/
  )
})

t.test('an explicit denial is a 403, whatever is advised', async (t) => {
  const { ask } = await underOpenam(t, () => ({
    actions: { GET: false },
    advices: { AuthLevelConditionAdvice: ['2'] }
  }))
  t.match(await ask(), { status: 403, outcome: 'NOT_PERMITTED' })
  t.equal((await ask('/me', { method: 'POST' })).outcome, 'STEP_UP_REQUIRED')
})

t.test('the highest level among acr and acrs is sent', async (t) => {
  const { ask, calls } = await underOpenam(t)
  await ask('/me', { claims: { acr: 'pwd', acrs: ['c9', 'mfa'] } })
  t.same(calls.at(-1).body.environment.requestAuthLevel, ['2'])
})

t.test("the account's realm is that of the policies, or lies above it", async (t) => {
  const start = (realm, own) =>
    underOpenam(t, undefined, { realm, serviceAccount: { username: 'a', password, realm: own } })
  for (const [realm, own] of [
    ['/staff', '/services'],
    ['/staff', '/staff/robots'],
    ['/staffroom', '/staff'],
    ['/a/b', '/b'],
    [undefined, '/staff']
  ]) {
    await t.rejects(start(realm, own), /serviceAccount.realm: must be the realm of the policies/)
  }
  for (const [realm, own] of [
    ['/staff', 'Staff/'],
    ['/a/b/c', '/a'],
    ['/staff', '/'],
    [undefined, undefined]
  ]) {
    await t.resolves(start(realm, own))
  }
})

t.test('an answer that is not one decision about our resource is a 503', async (t) => {
  const { ask, server } = await underOpenam(t)
  const good = { resource: 'https://orders.example.edu/me', actions: { GET: true } }
  for (const answer of [
    [],
    good,
    [good, good],
    [null],
    [{ ...good, resource: 'other' }],
    [{ ...good, actions: null }],
    [{ ...good, attributes: [] }]
  ]) {
    server.answer = answer
    t.equal((await ask()).outcome, 'UNAVAILABLE', JSON.stringify(answer))
  }
  server.answer = [good]
  t.equal((await ask()).outcome, 200)
})

t.test('requests share one login, and one more when its token lapses', async (t) => {
  const { ask, server } = await underOpenam(t)
  for (const [index, status] of [401, 401, 403].entries()) {
    server.tokens.clear()
    server.lapsedStatus = status
    const answers = await Promise.all(Array.from({ length: 20 }, () => ask()))
    t.same([...new Set(answers.map(({ outcome }) => outcome))], [200])
    t.equal(server.logins, index + 1)
  }
})

t.test('a login that fails is a 503 whose cause is logged without a secret', async (t) => {
  const wrong = await underOpenam(t, undefined, {
    serviceAccount: { username: 'switch-once', password: 's3cret' }
  })
  const unfinished = await underOpenam(t)
  unfinished.server.loginAnswer = { authId: 't0ken', callbacks: [] }
  for (const [{ ask, log, calls }, cause] of [
    [wrong, 'authenticate answered 401'],
    [unfinished, 'without a tokenId']
  ]) {
    t.same([(await ask()).outcome, calls.length], ['UNAVAILABLE', 1])
    t.match(log(), cause)
    t.notMatch(log(), /s3cret|t0ken/)
  }
})

t.test('logins that lead nowhere are 5 seconds apart', async (t) => {
  for (const failure of ['login', 'token']) {
    let [now, logins, broken] = [0, 0, true]
    const session = new ServiceSession(
      async () => {
        logins++
        if (broken && failure === 'login') throw new Error('wrong password')
        return { token: broken ? 'powerless' : 'good' }
      },
      [401, 403],
      () => now
    )
    const status = () =>
      session
        .use(async (token) => ({ status: token === 'good' ? 200 : 403 }))
        .then(
          (answer) => answer.status,
          () => 'failed'
        )
    for (now of [0, 1, 4999]) t.not(await status(), 200)
    t.equal(logins, 1)
    now = 5000
    t.not(await status(), 200)
    t.equal(logins, 2)
    ;[now, broken] = [10_000, false]
    t.same([await status(), logins], [200, 3])
  }
})
