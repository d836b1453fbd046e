import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { buildService, startGateway } from '../helpers/apps.js'
import { send, serve } from '../helpers/http.js'
import { as } from '../helpers/people.js'
import { preview } from '../../dist/src/decision/admit.js'
import { compileImpersonation } from '../../dist/src/policy/impersonation.js'
import { createUser } from '../../dist/src/identity/user.js'
import { compileAccess } from '../../dist/src/routes/access.js'

const NOW = Date.parse('2026-06-01T00:00:00Z')
const users = [
  {
    username: 'ann',
    roles: ['ESAPIS_IMPERSONATE', 'A'],
    groups: ['g'],
    attributes: { t: 1, s: 1 }
  },
  { username: 'abe', roles: ['ESAPIS_IMPERSONATE'], groups: ['h'] },
  { username: 'ben', roles: ['A', 'B'], groups: ['g', 'h'], attributes: { t: 1, s: 2 } },
  { username: 'bea', roles: ['A'], attributes: { t: 2 } },
  { username: 'off', groups: ['g'], enabled: false }
]
const some = (...values) => fc.subarray(values, { minLength: 1 })
const selector = fc.record(
  { users: some('ann', 'a*', '*e*', 'b*n', '*'), roles: some('A', 'B'), groups: some('g', 'h') },
  { requiredKeys: [] }
)
const conditions = {
  callers: selector,
  targets: selector,
  methods: some('GET', 'POST'),
  paths: some('/a/*', '/a/:id', '/b', '/*'),
  from: fc.constantFrom('2020-01-01T00:00:00Z', '2020-01-01T00:00:00Z', '2900-01-01T00:00:00Z'),
  until: fc.constantFrom('2901-01-01T00:00:00Z'),
  sameAttributes: some('t', 's'),
  limitRoles: fc.subarray(['A', 'B']),
  websockets: fc.constant(false),
  requireReason: fc.constant(true),
  noEscalation: fc.constant(true),
  allowDisabledTargets: fc.constant(false),
  stepUp: fc.constantFrom({ acr: ['mfa'] }, { maxAge: 60 })
}
const grant = fc
  .uniqueArray(fc.constantFrom(...Object.keys(conditions)), { maxLength: 4 })
  .chain((keys) => fc.record(Object.fromEntries(keys.map((key) => [key, conditions[key]]))))
const grants = fc
  .array(grant, { minLength: 1, maxLength: 4 })
  .map((all) => all.map((one, index) => ({ ...one, name: `g${index}` })))
const request = fc.record({
  caller: fc.constantFrom('ann', 'abe'),
  target: fc.constantFrom('ann', 'ben', 'BEA', 'off', 'nobody'),
  method: fc.constantFrom('GET', 'POST'),
  path: fc.constantFrom('/a', '/a/1', '/a/1/2', '/b', '/b/', '/A/1', '/c', '/a/%2e%2e/b'),
  reason: fc.boolean(),
  isWebSocket: fc.boolean(),
  isDelegated: fc.boolean(),
  acr: fc.constantFrom('mfa', 'none'),
  age: fc.constantFrom(1, 3600)
})
const requests = fc.array(request, { minLength: 20, maxLength: 20 })

const lookUp = (name) => users.map(createUser).find((user) => user.username === name.toLowerCase())

/**
 * The decision function itself, with a fixed clock and a ready credential. It answers with all that
 * the request may do: 'switch' and the effective user's roles, or nothing.
 */
function deciderFor(grants) {
  const context = { now: () => NOW }
  const engine = {
    context,
    impersonation: compileImpersonation({ grants, allowDisabledTargets: true }, context),
    authentication: { authenticate: ({ native }) => native, logRefusal() {} },
    directory: {
      lookUp,
      lookUpTarget: lookUp
    }
  }
  return async ({ caller, target, method, path, reason, acr, age, isWebSocket, isDelegated }) => {
    const login = { acr, authTime: NOW / 1000 - age }
    const actors = [{ id: caller, name: caller, username: caller }]
    const answer = await preview(engine, {
      native: isDelegated
        ? { ...login, username: target.toLowerCase(), delegation: { mode: 'check', actors } }
        : { ...login, username: caller },
      headers: {
        'x-switch-user-once': isDelegated ? undefined : target,
        'x-switch-user-reason': reason ? 'why' : undefined,
        upgrade: isWebSocket ? 'websocket' : undefined
      },
      methods: [method],
      path,
      route: [compileAccess({}, 'any', [])]
    })
    return answer instanceof Error ? [] : ['switch', ...answer.identity.user.roles].sort()
  }
}

function compare(wide, narrow) {
  if (narrow.some((power) => !wide.includes(power))) return 'more'
  if (narrow.length === wide.length) return wide.length === 0 ? 'both refused' : 'the same'
  return narrow.length === 0 ? 'refused' : 'fewer roles'
}

t.test('adding a condition to a grant never permits more, nor leaves more roles', async (t) => {
  const seen = new Set()
  await fc.assert(
    fc.asyncProperty(grants, fc.nat(), grant, requests, async (all, pick, extra, asked) => {
      const wide = deciderFor(all)
      const narrow = deciderFor(
        all.map((one, index) => (index === pick % all.length ? { ...extra, ...one } : one))
      )
      for (const one of asked) seen.add(compare(await wide(one), await narrow(one)))
      return !seen.has('more')
    }),
    { seed: 5, numRuns: 600 }
  )
  t.strictSame([...seen].sort(), ['both refused', 'fewer roles', 'refused', 'the same'])
})

t.test('grants permit what each permits alone, and no more, whatever their order', async (t) => {
  const seen = new Set()
  const shuffled = grants.chain((all) =>
    fc.tuple(fc.constant(all), fc.shuffledSubarray(all, { minLength: all.length }))
  )
  await fc.assert(
    fc.asyncProperty(shuffled, requests, async ([all, reordered], asked) => {
      const [first, second, ...alone] = [all, reordered, ...all.map((one) => [one])].map(deciderFor)
      for (const one of asked) {
        const powers = await Promise.all(alone.map((decider) => decider(one)))
        const expected = [...new Set(powers.flat())].sort()
        assert.deepEqual([await first(one), await second(one)], [expected, expected])
        seen.add(expected.join())
      }
    }),
    { seed: 6, numRuns: 400 }
  )
  for (const powers of ['', 'switch', 'B,switch', 'A,B,switch']) t.ok(seen.has(powers), powers)
})

t.test('under act: check, an actor may do what their header would let them', async (t) => {
  const seen = new Set()
  await fc.assert(
    fc.asyncProperty(grants, requests, async (all, asked) => {
      const decider = deciderFor(all)
      // A token of a disabled user is refused, even where a grant makes them a target.
      for (const one of asked.filter(({ target }) => target !== 'off')) {
        const [byHeader, byToken] = await Promise.all(
          [false, true].map((isDelegated) => decider({ ...one, isDelegated }))
        )
        seen.add(compare(byHeader, byToken))
      }
    }),
    { seed: 8, numRuns: 200 }
  )
  t.strictSame([...seen].sort(), ['both refused', 'the same'])
})

const access = fc.constantFrom(
  {},
  { public: true },
  { roles: ['B'] },
  { allRoles: ['A', 'B'] },
  { roles: ['A'], impersonation: false }
)
const PATHS = ['/a', '/a/:id', '/b', '/c']
const hosts = {
  async plugin(t, options, rules) {
    const { app, listen } = await buildService(t, options)
    rules.forEach((switchOnce, index) =>
      app.all(PATHS[index], { config: { switchOnce } }, async () => 'ran')
    )
    app.all('/*', async () => 'ran')
    return listen()
  },
  async gateway(t, options, rules) {
    const upstream = await serve(t, (_request, response) => response.end('ran'))
    return (
      await startGateway(t, {
        ...options,
        upstream,
        routes: rules.map((rule, index) => ({ path: PATHS[index], ...rule }))
      })
    ).url
  }
}

for (const [name, start] of Object.entries(hosts)) {
  t.test(
    `can-i's allowed and switchAllowed together agree with the real request: ${name}`,
    async (t) => {
      const seen = new Set()
      await fc.assert(
        fc.asyncProperty(
          grants,
          fc.array(access, { minLength: 4, maxLength: 4 }),
          requests,
          async (grants, rules, asked) => {
            const origin = await start(
              t,
              { directory: { users }, impersonation: { grants } },
              rules
            )
            for (const { caller, target, method, path, reason, acr, age } of asked) {
              const headers = {
                ...(await as(caller, target, { acr, auth_time: Date.now() / 1000 - age })),
                ...(reason && { 'x-switch-user-reason': 'why' })
              }
              const { status, json } = await send(
                origin,
                `/_switch-once/can-i?${new URLSearchParams({ method, path })}`,
                { headers }
              )
              const ran = (await send(origin, path, { method, headers })).text === 'ran'
              if (status === 200) seen.add(`${json.allowed} ${json.switchAllowed}`)
              if (ran !== (status === 200 && json.allowed && json.switchAllowed)) return false
            }
          }
        ),
        { seed: 7, numRuns: 60 }
      )
      t.equal(seen.size, 4, 'every pair of answers came up')
    }
  )
}
