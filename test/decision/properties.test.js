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
  { username: 'ann', roles: ['ESAPIS_IMPERSONATE', 'A'], groups: ['g'] },
  { username: 'abe', roles: ['ESAPIS_IMPERSONATE'], groups: ['h'] },
  { username: 'ben', roles: ['A', 'B'], groups: ['g', 'h'] },
  { username: 'bea', roles: ['A'] },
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
  acr: fc.constantFrom('mfa', 'none'),
  age: fc.constantFrom(1, 3600)
})
const requests = fc.array(request, { minLength: 20, maxLength: 20 })

/** The decision function itself, with a fixed clock and a ready credential. */
function deciderFor(grants) {
  const context = { now: () => NOW }
  const engine = {
    context,
    impersonation: compileImpersonation({ grants, allowDisabledTargets: true }, context),
    authentication: { authenticate: ({ native }) => native },
    directory: {
      lookUp: (name) => users.map(createUser).find((user) => user.username === name.toLowerCase())
    }
  }
  return ({ caller, target, method, path, reason, acr, age }) =>
    !(
      preview(engine, {
        native: { username: caller, acr, authTime: NOW / 1000 - age },
        headers: { 'x-switch-user-once': target, ...(reason && { 'x-switch-user-reason': 'why' }) },
        methods: [method],
        path,
        route: [compileAccess({}, 'any', [])]
      }) instanceof Error
    )
}

t.test('adding a condition to a grant never permits more', async (t) => {
  const seen = new Set()
  await fc.assert(
    fc.asyncProperty(grants, fc.nat(), grant, requests, async (all, pick, extra, asked) => {
      const wide = deciderFor(all)
      const narrow = deciderFor(
        all.map((one, index) => (index === pick % all.length ? { ...extra, ...one } : one))
      )
      for (const one of asked) seen.add(`${wide(one)} ${narrow(one)}`)
      return !seen.has('false true')
    }),
    { seed: 5, numRuns: 400 }
  )
  t.strictSame([...seen].sort(), ['false false', 'true false', 'true true'])
})

t.test(
  'a switch is permitted when some grant permits it alone, whatever their order',
  async (t) => {
    const seen = new Set()
    const shuffled = grants.chain((all) =>
      fc.tuple(fc.constant(all), fc.shuffledSubarray(all, { minLength: all.length }))
    )
    await fc.assert(
      fc.asyncProperty(shuffled, requests, async ([all, reordered], asked) => {
        const [first, second, ...alone] = [all, reordered, ...all.map((one) => [one])].map(
          deciderFor
        )
        for (const one of asked) {
          seen.add(`${first(one)} ${second(one)} ${alone.some((permits) => permits(one))}`)
        }
        return seen.size <= 2
      }),
      { seed: 6, numRuns: 400 }
    )
    t.strictSame([...seen].sort(), ['false false false', 'true true true'])
  }
)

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
