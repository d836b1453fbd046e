import t from 'tap'
import { readPlan } from '../../../dist/src/matrix/file/plan.js'
import { fileWith } from '../../helpers/files.js'

const environment = { TOKEN: 'Bearer hush', SWITCH_ONCE_TOKEN: 'hush' }
const read = (top, entry, request = 'POST /') =>
  readPlan(
    fileWith(
      'access.yaml',
      `users: [a, b, (anonymous)]\n${top}\nrequests:\n  - { request: ${request}, allow: [], ${entry} }`
    ),
    { environment }
  )

t.test('a mistake is refused with its line and key, and no secret', async (t) => {
  for (const [top, entry, message, request] of [
    ['private: [{ visibleTo: [] }]', '', /:2: private\[0\]: needs either text or field/],
    ['private: [{ text: hush, field: y, visibleTo: [] }]', '', /needs either/],
    ['private: [{ text: hush }]', '', /visibleTo: is required/],
    ['private: [{ text: hush, visibleTo: [c] }]', '', /c is not in users/],
    ['private: [{ text: hush, visibleTo: [(roles A)] }]', '', /is not \(role NAME\)/],
    ['private: [{ text: hush, visibleTo: [(owner)] }]', '', /needs a list of owners/],
    ["private: [{ text: '{owner.x}', visibleTo: [] }]", '', /no user has the variables/],
    ['private: [{ field: /a/b, visibleTo: [] }]', '', /expected the name of a key/],
    ['deniedWhen: { ok: false }', '', /:2: deniedWhen.ok: expected a JSON Pointer/],
    ['deniedWhen: {}', '', /expected a text to look for/],
    ['logins: { c: hush }', '', /c is not in users/],
    ['logins: { (anonymous): hush }', '', /has no login/],
    ["logins: { a: '${TOKEN}' }", '', /expected the token alone/],
    ["logins: { a: '${UNSET}' }", '', /UNSET is not set/],
    ["logins: { a: '${SWITCH_ONCE_TOKEN}' }", '', /may not use/],
    ['skip: [{ request: GET /a }]', '', /each with its reason/],
    ['skip: { /a: public }', '', /expected a method and a path/],
    ['', "graphql: { query: '{a}' }, body: x", /:4: requests\[0\].body: cannot go with graphql/],
    ['', 'graphql: { query: \'{a(b: "${TOKEN}")}\' }', /is never filled in/],
    ['', "graphql: { query: '{a}' }", /goes with POST or GET/, 'PUT /'],
    ['', "graphql: { query: 'mutation {a}' }, read: true", /cannot go with a mutation/],
    ['', 'read: true', /cannot go with DELETE/, 'DELETE /'],
    ['', 'unchanged: { request: GET /, as: a }', /goes with a write/, 'GET /'],
    ['', 'unchanged: { request: PUT /, as: a }', /must be a read/],
    ['', "unchanged: { request: GET /, as: '{owner}' }", /needs a list of owners/],
    ['', 'setup: [{ request: POST / }]', /as: is required/],
    ['', 'setup: [{ request: POST /, as: (role A) }]', /expected a username/],
    ['', 'setup: [{ request: POST /, as: a, capture: { x: id } }]', /expected a JSON Pointer/],
    ['', 'setup: [{ request: POST /, as: a, capture: { user: /id } }]', /cannot name a variable/],
    ['', "setup: [{ request: 'POST /{x}', as: a, capture: { x: /id } }]", /\{x\} has no value/]
  ]) {
    t.throws(() => read(top, entry, request), { name: 'InputError', message })
    t.throws(() => read(top, entry, request), { message: /^(?![^]*hush)/ })
  }
})

t.test('--only keeps whole requests, and must match one', async (t) => {
  const file = fileWith(
    'access.yaml',
    `users: [a, b]
requests:
  - { request: GET /orders, allow: [] }
  - { request: 'PUT /orders/{owner}', owners: [a, b], allow: [] }
  - { request: GET /report, name: Yearly, allow: [] }`
  )
  const indexes = (...only) => readPlan(file, { only }).rows.map(({ index }) => index)
  t.same(indexes('/orders'), [0, 1, 1])
  t.same(indexes('put */a'), [1, 1])
  t.same(indexes('{owner}', 'yearly'), [1, 1, 2])
  t.throws(() => indexes('/orders', '/ordres'), /no request matches "\/ordres"/)
})
