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
    [{}, { stepUp: { maxAge: 5 } }]
  ]) {
    t.match(afterWide(wide, narrow), '"narrow" is unreachable', JSON.stringify([wide, narrow]))
    t.match(afterWide(narrow, narrow), '"narrow" is unreachable')
    t.equal(afterWide(narrow, wide), '')
  }
})
