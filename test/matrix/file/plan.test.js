import t from 'tap'
import { readPlan } from '../../../dist/src/matrix/file/plan.js'
import { fileWith } from '../../helpers/files.js'

const environment = { KEY: 's3cret', AWKWARD: 'a"b\nc', EMPTY: '', SWITCH_ONCE_TOKEN: 'token' }
const plan = (text, options) => readPlan(fileWith('access.yaml', text), { environment, ...options })
const withRequest = (...lines) => `users: [dtanner, mary]\nrequests:\n  - ${lines.join('\n    ')}\n`
const get = (...lines) => withRequest('request: GET /', 'allow: []', ...lines)

t.test('a file that could pass by mistake is refused by line', async (t) => {
  for (const [text, message] of [
    ['', /:1: the file is empty/],
    ['# nothing\n', /:1: the file is empty/],
    [
      'users: []\nrequests: [{ request: GET /, allow: [] }]',
      /:1: users: expected a list of one or more/
    ],
    ['users: [a]\nrequests: []', /:2: requests: expected a list of one or more/],
    [
      'users: [mary, Mary]\nrequests: [{ request: GET /, allow: [] }]',
      /:1: users\[1\]: Mary is listed twice/
    ],
    [
      'users: ["${KEY}"]\nrequests: [{ request: GET /, allow: [] }]',
      /users\[0\]: is not a username/
    ],
    [withRequest('request: GET /'), /:3: requests\[0\].allow: is required/],
    [withRequest('request: GET /', 'allow:'), /:4: requests\[0\].allow: expected a list/],
    [withRequest('request: GET /', 'alow: []'), /:4: .*nearest valid key is "allow"/],
    [
      withRequest('request: GET /', 'allow: [marry]'),
      /:4: requests\[0\].allow\[0\]: marry is not in users. The nearest is mary/
    ],
    [withRequest('request: GET /', 'allow: [(anonymous)]'), /\(anonymous\) is not in users/],
    [withRequest('request: GET /', 'allow: [(owner)]'), /needs a list of owners/],
    [withRequest('request: GET /', 'allow: [mary]', 'impersonation: false'), /cannot be checked/],
    [withRequest('request: /orders', 'allow: []'), /:3: .*a method and a path/],
    [withRequest('request: GET https://elsewhere.test/', 'allow: []'), /a method and a path/],
    [withRequest('request: FETCH /', 'allow: []'), /FETCH is not a method/],
    [withRequest('request: GET /a#b', 'allow: []'), /%23/],
    [withRequest('request: GET /{id}', 'allow: []'), /:3: .*\{id\} has no value for dtanner/],
    [withRequest('request: GET /{constructor}', 'allow: []'), /has no value/],
    [withRequest('request: GET /{owner.id}', 'allow: []'), /needs a list of owners/],
    [
      `${withRequest('request: GET /{owner.id}', 'allow: []', 'owners: [mary]')}defaults: { id: 1 }`,
      /has no value for mary/
    ],
    [withRequest('request: HEAD /', 'allow: []', 'body: x'), /cannot go with HEAD/],
    [get('owners: []'), /one or more/],
    [get('owners: [root]'), /root is not in users/],
    [`${get()}variables: { root: { id: 1 } }`, /:5: variables.root: root is not in users/],
    [`${get()}defaults: { user: root }`, /cannot name a variable/],
    [get('statuses: { allowed: [404], denied: [404] }'), /404 cannot be both/],
    [get(`reason: ${'x'.repeat(513)}`), /over 512 bytes/],
    [get('headers: { a: "x\\r\\nX-Switch-User-Once: root" }'), /line break/],
    [get('headers: { "a: b": c }'), /not a header name/],
    [get('headers: { a: b, A: c }'), /set twice/],
    [get('headers: { Content-Length: "5" }'), /set by the HTTP client/],
    [get('headers: { a: "${UNSET}" }'), /:5: .*UNSET is not set/],
    [get('headers: { a: "${EMPTY}" }'), /EMPTY is not set/],
    [get('headers: { a: "${SWITCH_ONCE_TOKEN}" }'), /may not use SWITCH_ONCE_TOKEN/],
    [get('headers: { a: "${AWKWARD}" }'), /AWKWARD holds a character that a header/],
    [get('body: { a: "${AWKWARD}" }'), /AWKWARD holds a character that a JSON body/],
    [withRequest('request: GET /${AWKWARD}', 'allow: []'), /AWKWARD holds a character that a path/]
  ]) {
    t.throws(() => plan(text), { name: 'InputError', message }, String(message))
  }
})

t.test('no header may replace the switch or the credential', async (t) => {
  for (const name of [
    'Authorization',
    'cookie',
    'X-Switch-User-Once',
    'x_switch_user_once',
    'X-Switch-User-Reason',
    'X-Switched-User',
    'Client-Cert',
    'X-Forwarded-Client-Cert',
    'X-Amzn-Mtls-Clientcert'
  ]) {
    t.throws(() => plan(get(`headers: { ${name}: x }`)), /:5: .*would change who is asking/)
    t.throws(
      () => plan(`${get()}headers: { ${name}: x }`),
      /:5: headers.*would change who is asking/
    )
  }
})

t.test('each owner makes a row, in which that owner alone is (owner)', async (t) => {
  const { rows } = plan(`users: [a, b, root]
variables: { a: { order: 007 }, b: { order: x/y } }
requests: [{ request: 'GET /orders/{owner.order}', owners: [a, b], allow: [(owner), root] }]`)
  t.same(
    rows.map(({ label, cells }) => [
      label,
      cells[2].request.path,
      ...cells.map(({ expected }) => expected)
    ]),
    [
      ['GET /orders/007 (owner a)', '/orders/007', 'allowed', 'denied', 'allowed'],
      ['GET /orders/x/y (owner b)', '/orders/x%2Fy', 'denied', 'allowed', 'allowed']
    ]
  )
})

t.test('variables are written as each place needs them', async (t) => {
  const {
    rows: [{ cells }]
  } = plan(`users: ['z"oë', (anonymous)]
variables: { 'z"oë': { team: r&d } }
defaults: { team: none }
headers: { X-Team: all, Accept: text/csv }
reason: checking {user}
requests:
  - request: post /é/{user}?team={team}&q=a b
    headers: { x-team: '{team}' }
    body: { who: '{user}', count: 2, query: '{me{{id}}}', literal: '$\${{KEY}}' }
    allow: []`)
  t.strictSame(cells[0].request, {
    method: 'POST',
    path: '/%C3%A9/z%22o%C3%AB?team=r%26d&q=a%20b',
    headers: { 'x-team': 'r&d', accept: 'text/csv', 'content-type': 'application/json' },
    body: '{"who":"z\\"oë","count":2,"query":"{me{id}}","literal":"${KEY}"}',
    as: 'z"oë',
    reason: 'checking z"oë'
  })
  t.has(cells[1].request, {
    path: '/%C3%A9/anonymous?team=none&q=a%20b',
    anonymous: true,
    as: undefined,
    reason: undefined
  })
})

t.test('rows have labels that differ', async (t) => {
  const { rows } = plan(
    'users: [a]\nrequests: [{ request: GET /, allow: [] }, { request: GET /, allow: [] }, { request: GET /, name: as CSV, allow: [] }]'
  )
  t.same(
    rows.map(({ label }) => label),
    ['GET /', 'GET / #2', 'GET / (as CSV)']
  )
})

t.test('--as keeps one column, and --reason replaces the default', async (t) => {
  t.match(plan(`${get()}reason: old`, { as: 'mary', reason: 'new' }).rows[0].cells, {
    length: 1,
    0: { request: { as: 'mary', reason: 'new' } }
  })
  t.throws(() => plan(get(), { as: 'root' }), /--as: root is not in users/)
})

t.test('the size is limited', async (t) => {
  const users = Array.from({ length: 501 }, (_, index) => `u${index}`)
  t.throws(
    () =>
      plan(JSON.stringify({ users, requests: [{ request: 'GET /', owners: users, allow: [] }] })),
    /251001 cells, and the limit is 250000/
  )
})
