import t from 'tap'
import { auditFieldsFrom, preview } from '../../dist/src/decision/admit.js'
import { compileImpersonation } from '../../dist/src/policy/impersonation.js'
import { compileAccess, NO_RULE } from '../../dist/src/routes/access.js'
import { badPath } from '../../dist/src/routes/readings.js'

const routeOf = (...all) => all.map((options) => compileAccess(options, 'rule', []))

t.test(
  "unswitched: 'pass' leaves alone only what asks for no switch and needs no role",
  async (t) => {
    const context = { now: () => 0 }
    let authentications = 0
    const engine = {
      context,
      unswitched: 'pass',
      impersonation: compileImpersonation({ browser: { secret: 's'.repeat(32) } }, context),
      authentication: {
        authenticate() {
          authentications++
        }
      }
    }
    const decide = (facts, settings) =>
      preview(
        { ...engine, ...settings },
        { headers: {}, methods: ['GET'], route: routeOf({}), ...facts }
      )

    for (const route of [routeOf({}), routeOf({ public: true }, { impersonation: false })]) {
      t.strictSame(await decide({ route }), { identity: null, denial: undefined, leftAlone: true })
    }
    t.equal(authentications, 0)

    for (const facts of [
      { headers: { 'x-switch-user-once': '' } },
      { headers: { cookie: 'switch-once=x' } },
      { route: routeOf({ roles: ['A'] }) },
      { route: routeOf({}, { allRoles: ['A'] }) },
      { route: [NO_RULE] },
      { alwaysGuarded: true }
    ]) {
      t.equal((await decide(facts)).code, 'SWITCH_ONCE_UNAUTHENTICATED', JSON.stringify(facts))
    }
    t.equal((await decide({ route: badPath('is bad') })).code, 'SWITCH_ONCE_BAD_PATH')
    t.equal((await decide({}, { unswitched: 'guard' })).code, 'SWITCH_ONCE_UNAUTHENTICATED')
  }
)

t.test('the audit record has the id of a valid traceparent, and the host', async (t) => {
  const fieldsOf = (headers, host) => auditFieldsFrom({ methods: ['GET'], headers, host })
  const trace = 'ab'.repeat(16)
  const valid = `00-${trace}-${'c'.repeat(16)}-01`
  for (const traceparent of [valid, `01${valid.slice(2)}-more`]) {
    t.equal(fieldsOf({ traceparent }).traceId, trace)
  }
  for (const traceparent of [
    undefined,
    '',
    valid.toUpperCase(),
    `${valid}-more`,
    `${valid}, ${valid}`,
    `ff${valid.slice(2)}`,
    valid.replace(trace, '0'.repeat(32)),
    valid.replace('c'.repeat(16), '0'.repeat(16))
  ]) {
    t.equal(fieldsOf({ traceparent }).traceId, undefined, traceparent)
  }

  t.equal(fieldsOf({ host: 'a.test:8080' }).host, 'a.test:8080')
  t.equal(fieldsOf({ ':authority': 'b.test', host: 'a.test' }).host, 'b.test')
  t.equal(fieldsOf({ host: 'a.test' }, 'front.test').host, 'front.test')
  t.equal(fieldsOf({ host: 'a'.repeat(9000) }).host.length, 259)
})
