import { buildSchema, graphql, parse } from 'graphql'
import t from 'tap'
import { hasMutation, looksLikeGraphql } from '../../../dist/src/matrix/file/graphql.js'
import { check, standIn } from '../../helpers/matrix.js'

const one = (entry, top) => ({ users: ['bob'], ...top, requests: [{ allow: [], ...entry }] })
const JSON_TYPE = { 'content-type': 'application/json' }

t.test('deniedWhen tells a denial that is a 200', async (t) => {
  for (const [deniedWhen, response, outcome, request = 'GET /'] of [
    [{ '/ok': false }, { body: '{"ok":false}' }, 'denied'],
    [{ '/ok': false }, { body: '\uFEFF{"ok":false}' }, 'denied'],
    [{ '/ok': false }, { body: '{"ok":true}' }, 'allowed'],
    [{ '/ok': false }, { body: '{"ok":0}' }, 'allowed'],
    [{ '/ok': false }, { status: 204, headers: JSON_TYPE }, 'allowed'],
    [{ '/ok': false }, { status: 403 }, 'denied'],
    [{ '/ok': false }, { status: 500, body: '{"ok":false}' }, 'inconclusive'],
    [{ '/ok': false }, { headers: JSON_TYPE, body: '{"ok":fal' }, 'inconclusive'],
    [{ '/ok': false }, {}, 'inconclusive', 'HEAD /'],
    [
      { '/ok': false },
      { headers: { 'x-switched-user': undefined }, body: '{"ok":false}' },
      'inconclusive'
    ],
    [
      { '/ok': false, '/errors/0/a~1b': 403 },
      { body: '{"ok":false,"errors":[{"a/b":"403"}]}' },
      'denied'
    ],
    [{ '/ok': false, '/code': 403 }, { body: '{"ok":false,"code":500}' }, 'allowed'],
    ["Can't", { body: '<p>Can&#39;t</p>' }, 'denied'],
    ["Can't", { body: 'Welcome' }, 'allowed']
  ]) {
    const { url } = await standIn(t, () => response)
    for (const file of [one({ request, deniedWhen }), one({ request }, { deniedWhen })]) {
      t.equal((await check(url, file)).cells[0].outcome, outcome, JSON.stringify(response))
    }
  }
})

const schema = buildSchema(`
  type Session { user: String, secret: String }
  type Query { session: Session, closed: String, required: String!, crash: String, none: String,
    list: [Int], echo(n: Int, b: Boolean, s: String): String }
  type Mutation { wipe: Boolean }
`)
function refuse() {
  throw new Error('Admins only')
}
const rootValue = {
  session: { user: 'bob', secret: refuse },
  closed: refuse,
  required: refuse,
  crash: () => undefined.name,
  list: [],
  echo: JSON.stringify
}
const server = await standIn(t, async ({ method, url, body }) => {
  if (url.includes('can-i')) {
    return { body: '{"allowed":true,"switchAllowed":true,"basis":"roles","rule":"r"}' }
  }
  const inUrl = Object.fromEntries(new URL(url, 'http://host').searchParams)
  const { query, variables } =
    method === 'GET' ? { ...inUrl, variables: JSON.parse(inUrl.variables) } : JSON.parse(body)
  const result = await graphql({ schema, rootValue, source: query, variableValues: variables })
  return { body: JSON.stringify(result) }
})

t.test("a GraphQL server's results are read", async (t) => {
  for (const [query, outcome, extra] of [
    ['{session{user}}', 'allowed'],
    ['{ list }', 'allowed'],
    ['{ session { user secret } }', 'allowed'],
    ['{ closed }', 'denied'],
    ['{ __typename mine: closed }', 'denied'],
    ['{ required }', 'denied'],
    ['{ session { __typename secret } }', 'denied'],
    ['{ closed list }', 'inconclusive'],
    ['{ crash }', 'inconclusive'],
    ['{ none }', 'inconclusive'],
    ['{ none }', 'denied', { deniedWhen: { '/data/none': null } }],
    ['{ closed', 'inconclusive'],
    ['{ forbidden }', 'inconclusive'],
    ['{ misspelt }', 'inconclusive', { deniedWhen: 'errors' }],
    ['query ($n: Int!) { echo(n: $n) }', 'inconclusive']
  ]) {
    const file = one({ request: 'POST /graphql', graphql: { query }, ...extra })
    t.equal((await check(server.url, file)).cells[0].outcome, outcome, query)
    t.equal(JSON.parse(server.seen.at(-1).body).query, query, 'it is sent as it is written')
  }
})

t.test('errors in the forms of other servers', async (t) => {
  const coded = (code, message = 'x') => ({ message, extensions: { code } })
  for (const [status, result, outcome] of [
    [200, { errors: [coded('UNAUTHENTICATED')] }, 'denied'],
    [200, { errors: [{ message: 'Not authorized' }] }, 'denied'],
    [200, { errors: [{ message: 'PersistedQueryNotFound' }] }, 'inconclusive'],
    [200, { errors: [coded('validation-failed', 'no permission')] }, 'inconclusive'],
    [200, { data: { a: null }, errors: [coded('BAD_USER_INPUT')] }, 'inconclusive'],
    [200, { data: { a: null }, errors: [coded('INTERNAL_SERVER_ERROR')] }, 'inconclusive'],
    [200, { data: { a: null }, errors: [coded('INTERNAL_SERVER_ERROR', 'Forbidden')] }, 'denied'],
    [400, { data: null, errors: [{ message: 'x', locations: [{ line: 1 }] }] }, 'inconclusive'],
    [200, '<html>', 'inconclusive'],
    [403, '', 'denied']
  ]) {
    const { url } = await standIn(t, () => ({ status, body: JSON.stringify(result) }))
    const entry = { request: 'POST /', graphql: { query: '{a}' }, statuses: { denied: [400, 403] } }
    t.equal((await check(url, one(entry))).cells[0].outcome, outcome, JSON.stringify(result))
  }
})

t.test('variables are filled in, with the types that the query declares', async (t) => {
  const query = 'query ($n: Int!, $b: Boolean, $s: String) { echo(n: $n, b: $b, s: $s) }'
  const variables = { n: '{id}', b: '{flag}', s: '{id}' }
  for (const request of ['POST /graphql', 'GET /graphql?x=1']) {
    const entry = {
      request,
      graphql: { query, variables },
      deniedWhen: { '/data/echo': '{"n":7,"b":true,"s":"7"}' }
    }
    const { report } = await check(server.url, one(entry, { defaults: { id: '7', flag: 'true' } }))
    t.ok(report.ok, request)
  }
})

t.test('a mutation is not sent, and its rule passes nothing', async (t) => {
  server.seen.length = 0
  const entry = {
    request: 'POST /graphql',
    graphql: { query: 'mutation { wipe }' },
    allow: ['bob']
  }
  t.match((await check(server.url, one(entry))).cells, [{ verdict: 'inconclusive' }])
  t.match(server.seen, { length: 1, 0: { url: /can-i/ } })
})

t.test("mutations are told from queries as GraphQL's own parser tells them", async (t) => {
  const definitions = [
    '{ mutation }',
    'query mutation { a }',
    'query ($a: I = { b: "}" }) @mutation { a(b: """ \\""" } mutation { """) }',
    '# mutation\n{ a }',
    'fragment mutation on T { a(b: "#") }',
    'query { a(b: "\\\\") }',
    '\uFEFF, mutation{a}',
    '# "\rmutation M($a: Int) { a }',
    'subscription { a }'
  ]
  const documents = definitions.flatMap((a) => ['', ...definitions].map((b) => `${a} ${b}`))
  const writes = (document) =>
    parse(document).definitions.some(({ operation = 'query' }) => operation !== 'query')
  t.same(documents.filter(hasMutation), documents.filter(writes))
})

t.test('a plain body that looks like GraphQL is warned of', async (t) => {
  for (const body of [
    '{session{user}}',
    '{ me }',
    'query Q { me }',
    'mutation($a: Int) { a }',
    { query: '{order(id: 1){id}}' },
    '{"query":"{ me { id } }"}',
    [{ query: '# hi\n{ me }' }]
  ]) {
    t.ok(looksLikeGraphql('POST /', body), JSON.stringify(body))
  }
  t.ok(looksLikeGraphql('GET /graphql?query={session{user}}'))
  for (const body of ['{user}', '{{id}}', '{"a":{"b":1}}', { query: 'query logs' }, undefined]) {
    t.notOk(looksLikeGraphql('POST /?query={user}', body), JSON.stringify(body))
  }
  const { url } = await standIn(t)
  const { report } = await check(url, one({ request: 'POST /', body: '{session{user}}' }))
  t.match(report.warnings, [/:1: requests\[0\]: looks like GraphQL/])
})

t.test('read says whether a request is sent', async (t) => {
  const { url, seen } = await standIn(t)
  const requests = [
    { request: 'POST /search', read: true },
    { request: 'POST /search?_method=DELETE', read: true },
    { request: 'GET /logout', read: false }
  ].map((entry) => ({ ...entry, allow: [] }))
  await check(url, { users: ['bob'], requests })
  t.same(
    seen.map(({ url }) => url).filter((url) => !url.includes('can-i')),
    ['/search']
  )
})
