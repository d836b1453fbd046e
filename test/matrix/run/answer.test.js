import t from 'tap'
import { exitCodeOf } from '../../../dist/src/matrix/run/results.js'
import { buildService } from '../../helpers/apps.js'
import { freePort, serve } from '../../helpers/http.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'

const one = (user, extra) => ({
  users: [user],
  requests: [{ request: 'GET /orders', allow: [], ...extra }]
})
const code = (name) => ({ 'x-switch-user-error': `SWITCH_ONCE_${name}` })
const unswitched = { 'x-switched-user': undefined }

t.test('a response is a verdict only when it is about the user', async (t) => {
  for (const [name, response, outcome, extra, user = 'mary'] of [
    ['200', {}, 'allowed'],
    ['204', { status: 204 }, 'allowed'],
    ['401', { status: 401 }, 'denied'],
    ['403', { status: 403 }, 'denied'],
    ["the directory's spelling", { status: 403, headers: { 'x-switched-user': 'Mary' } }, 'denied'],
    [
      'an encoded name',
      { status: 403, headers: { 'x-switched-user': 'ZO%C3%8B%2C 100%25' } },
      'denied',
      {},
      'zoë, 100%'
    ],
    ['404', { status: 404 }, 'inconclusive'],
    ['500', { status: 500 }, 'inconclusive'],
    ['403 with the header ignored', { status: 403, headers: unswitched }, 'inconclusive'],
    ['200 with the header ignored', { headers: unswitched }, 'inconclusive'],
    [
      '403 as someone else',
      { status: 403, headers: { 'x-switched-user': 'mary2' } },
      'inconclusive'
    ],
    [
      '403 as two users',
      { status: 403, headers: { 'x-switched-user': ['mary', 'root'] } },
      'inconclusive'
    ],
    [
      '403 with a badly escaped name',
      { status: 403, headers: { 'x-switched-user': '%' } },
      'inconclusive'
    ],
    [
      "a denial of the caller's own",
      { status: 403, headers: { ...unswitched, ...code('ACCESS_DENIED') } },
      'inconclusive'
    ],
    [
      "an upstream that rejects the gateway's assertion",
      { status: 401, headers: code('UNAUTHENTICATED') },
      'inconclusive'
    ],
    ['404, listed as denied', { status: 404 }, 'denied', { statuses: { denied: [404] } }],
    ['403, when only 404 is', { status: 403 }, 'inconclusive', { statuses: { denied: [404] } }],
    ['200, when only 201 is allowed', {}, 'inconclusive', { statuses: { allowed: [201] } }],
    ['422, listed as allowed', { status: 422 }, 'allowed', { statuses: { allowed: [200, 422] } }],
    [
      '404, listed, with the header ignored',
      { status: 404, headers: unswitched },
      'inconclusive',
      { statuses: { denied: [404] } }
    ],
    [
      'a failed upstream, listed',
      { status: 502, headers: code('UPSTREAM_FAILED') },
      'inconclusive',
      { statuses: { denied: [502] } }
    ],
    [
      'anonymous 401',
      { status: 401, headers: code('UNAUTHENTICATED') },
      'denied',
      {},
      '(anonymous)'
    ],
    [
      'anonymous, served as someone',
      { status: 403, headers: { 'x-switched-user': 'mary' } },
      'inconclusive',
      {},
      '(anonymous)'
    ]
  ]) {
    const { url } = await standIn(t, () => response)
    const { cells, report } = await check(url, one(user, extra))
    t.same(
      [cells[0].outcome, exitCodeOf(report)],
      [outcome, { denied: 0, allowed: 1, inconclusive: 2 }[outcome]],
      name
    )
  }
})

t.test('no refusal by the plugin passes as a denial', async (t) => {
  const url = await (await buildService(t)).listen()
  for (const [token, user, detail] of [
    [undefined, 'mary', /UNAUTHENTICATED/],
    [await issuer.token('ci', { exp: 1 }), 'mary', /UNAUTHENTICATED.*expired/],
    [await issuer.token('gone'), 'mary', /CALLER_DISABLED/],
    [await issuer.token('dtanner'), 'mary', /NOT_PERMITTED/],
    [await issuer.token('ci'), 'nobody', /TARGET_UNKNOWN/],
    [await issuer.token('ci'), 'gone', /TARGET_DISABLED/]
  ]) {
    for (const [request, sendWrites] of [
      ['GET /orders'],
      ['DELETE /orders'],
      ['DELETE /orders', true]
    ]) {
      t.match((await check(url, one(user, { request }), { token, sendWrites })).cells, [
        { verdict: 'inconclusive', detail }
      ])
    }
  }
})

t.test('ROUTE_FORBIDS is reported as such, and passes only where it is expected', async (t) => {
  const url = await (await buildService(t)).listen()
  const cellOf = async (extra) =>
    (await check(url, one('mary', extra), { token: await issuer.token('ci') })).cells[0]
  t.match(await cellOf({ request: 'GET /tokens' }), {
    outcome: 'route-forbids',
    verdict: 'inconclusive',
    detail: /ROUTE_FORBIDS.*impersonation: false/
  })
  t.match(await cellOf({ request: 'GET /tokens', impersonation: false }), {
    outcome: 'route-forbids',
    verdict: 'pass'
  })
  for (const request of ['GET /me', 'GET /orders', 'POST /me']) {
    t.match(await cellOf({ request, impersonation: false }), {
      verdict: 'unexpected-access',
      detail: /should forbid/
    })
  }
})

t.test('an undecided request never passes', async (t) => {
  const { url } = await standIn(t, () => ({ status: 403 }))
  t.match((await check(url, one('mary', { allow: 'TODO' }))).cells, [
    { outcome: 'denied', verdict: 'inconclusive', detail: /--record/ }
  ])
})

t.test('a redirect is not followed', async (t) => {
  const { url, seen } = await standIn(t, () => ({ status: 302, headers: { location: '/login' } }))
  t.match((await check(url, one('mary'))).cells, [{ verdict: 'inconclusive', status: 302 }])
  t.equal(seen.length, 1)
})

t.test('no answer is inconclusive', async (t) => {
  const silent = await serve(t, () => {})
  t.match((await check(silent, one('mary'), { timeout: 0.05 })).cells, [
    { verdict: 'inconclusive', status: null, detail: /no answer within|Timeout/ }
  ])
  t.match((await check(`http://127.0.0.1:${await freePort()}`, one('mary'))).cells, [
    { verdict: 'inconclusive', detail: /ECONNREFUSED/ }
  ])
})

t.test('a body with no end does not hold up its verdict', async (t) => {
  const url = await serve(t, (_request, response) =>
    response.writeHead(200, { 'x-switched-user': 'mary' }).write('data: 1\n\n')
  )
  t.ok((await check(url, one('mary', { allow: ['mary'] }))).report.ok)
})

t.test('a mismatch outranks an inconclusive cell', async (t) => {
  const { url } = await standIn(t, ({ user }) => ({ status: user === 'a' ? 403 : 500 }))
  t.equal(
    exitCodeOf(
      (await check(url, { users: ['a', 'b'], requests: [{ request: 'GET /', allow: ['a'] }] }))
        .report
    ),
    1
  )
})
