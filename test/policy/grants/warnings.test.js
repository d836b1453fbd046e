import t from 'tap'
import { impersonationWarnings } from '../../../dist/src/policy/grants/warnings.js'

const problems = (options) =>
  impersonationWarnings(options, {}, Date.parse('2026-06-01T00:00:00Z'))
    .map(({ problem }) => problem)
    .join('\n')
const afterWide = (wide, narrow) =>
  problems({
    grants: [
      { name: 'wide', ...wide },
      { name: 'narrow', ...narrow }
    ]
  })

t.test('a grant that can never apply earns a warning', async (t) => {
  t.equal(problems({}), '')
  t.match(problems({ grants: [] }), 'nobody may switch')
  t.match(
    problems({ grants: [{ name: 'g', until: '2026-01-01T00:00:00Z' }] }),
    '"g" expired at 2026-01-01T00:00:00Z'
  )
  t.match(problems({ grants: [{ name: 'g', callers: { users: [] } }] }), 'callers selects nobody')
  t.match(problems({ grants: [{ name: 'g', targets: {} }] }), 'targets selects nobody')
  t.match(
    problems({ protectedRoles: ['BOSS'], grants: [{ name: 'g', targets: { roles: ['BOSS'] } }] }),
    'hold a protected role'
  )
  t.equal(
    problems({
      protectedRoles: ['BOSS'],
      grants: [{ name: 'g', targets: { roles: ['BOSS', 'CLERK'] }, from: '2027-01-01T00:00:00Z' }]
    }),
    ''
  )
})

t.test('so does one that an earlier grant covers, and no other', async (t) => {
  for (const [wide, narrow] of [
    [{}, { callers: { groups: ['g'] } }],
    [{ callers: { users: ['*'] } }, { callers: { groups: ['g'] } }],
    [{ targets: { users: ['test-*'] } }, { targets: { users: ['test-1', 'test-a*'] } }],
    [{ targets: { roles: ['A', 'B'] } }, { targets: { roles: ['A'] } }],
    [{ methods: ['GET'] }, { methods: ['head'] }],
    [{}, { methods: ['GET'] }],
    [{ paths: ['/a/*'] }, { paths: ['/a/:id'] }],
    [{ from: '2026-01-01T00:00:00Z' }, { from: '2026-02-01T00:00:00Z' }],
    [{}, { until: '2027-01-01T00:00:00Z' }],
    [{}, { requireReason: true }],
    [{}, { noEscalation: true }],
    [{ allowDisabledTargets: true }, {}],
    [{}, { stepUp: { maxAge: 5 } }],
    [{}, { websockets: false }],
    [{ methods: ['GET'], websockets: true }, { methods: ['GET'] }],
    [{}, { limitRoles: ['A'] }],
    [{ limitRoles: ['A', 'B'] }, { limitRoles: ['A'] }],
    [{}, { sameAttributes: ['tenant'] }],
    [{ sameAttributes: ['tenant'] }, { sameAttributes: ['site', 'tenant'] }]
  ]) {
    t.match(afterWide(wide, narrow), '"narrow" is unreachable', JSON.stringify([wide, narrow]))
    t.match(afterWide(narrow, narrow), '"narrow" is unreachable')
    t.equal(afterWide(narrow, wide), '')
  }
})

t.test('an issuer that lets in more than the rest of the options suggest earns one', async (t) => {
  const warned = (options, issuer) =>
    impersonationWarnings(options, { jwt: [issuer] }, 0)
      .map(({ path, problem }) => `${path.join('.')} ${problem}`)
      .join('\n')
  const grants = [{ name: 'read', methods: ['GET'] }]
  t.match(
    warned({}, { rolesClaim: '/roles' }),
    /^authenticate.jwt.0.rolesClaim has no allowedRoles/
  )
  t.equal(warned({}, { rolesClaim: '/roles', allowedRoles: ['A'] }), '')

  t.equal(warned({}, {}), '')
  for (const options of [{ grants }, { grants: [] }, { canImpersonate: () => true }]) {
    t.match(warned(options, {}), /authenticate.jwt.0 .*Set act: check/)
  }
  for (const act of ['trust', 'check', 'ignore']) t.equal(warned({ grants }, { act }), '', act)
  t.match(warned({ grants: [] }, { act: 'trust' }), /except by a token with an act claim$/)
  t.match(warned({ grants: [] }, { act: 'check' }), /nobody may switch$/)
})
