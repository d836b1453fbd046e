import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import swagger from '@fastify/swagger'
import t from 'tap'
import { parse } from 'yaml'
import { readOpenApi } from '../../../dist/src/matrix/openapi/document.js'
import { draftFrom } from '../../../dist/src/matrix/openapi/draft.js'
import { mergeInto } from '../../../dist/src/matrix/openapi/merge.js'
import { readUserNames } from '../../../dist/src/matrix/openapi/user-names.js'
import { buildService } from '../../helpers/apps.js'
import { example } from '../../helpers/docs.js'
import { fileWith, folderWith } from '../../helpers/files.js'
import { issuer } from '../../helpers/people.js'
import { switchOnce } from '../../helpers/processes.js'

const apiOf = (document) =>
  readOpenApi(fileWith('api.json', JSON.stringify({ openapi: '3.2.0', ...document })))
const paths = { '/orders': { get: {} }, '/users/{id}': { get: { summary: 'A user' } } }

async function merge(text, document = { paths }, users = []) {
  return mergeInto(fileWith('access.yaml', text), text, await apiOf(document), users).text
}

t.test(
  "@fastify/swagger's document, behind a login, gives requests that its routes take",
  async (t) => {
    const { app, listen } = await buildService(t)
    await app.register(swagger)
    const object = (properties) => ({
      type: 'object',
      required: Object.keys(properties),
      properties
    })
    const schema = {
      params: object({ id: { type: 'string', format: 'uuid' } }),
      querystring: object({ limit: { type: 'integer', minimum: 10 } }),
      headers: object({ 'x-tenant': { type: 'string', enum: ['acme'] } }),
      body: object({ name: { type: 'string', minLength: 8 } })
    }
    app.put('/things/:id', { schema }, async () => ({}))
    app.get('/docs/json', { schema: { hide: true } }, async () => app.swagger())
    const url = await listen()
    t.equal(app.swagger().swagger, '2.0')

    const options = { cwd: folderWith(), env: { SWITCH_ONCE_TOKEN: await issuer.token('ci') } }
    const init = ['matrix', 'init', `${url}/docs/json`, '--users', 'mary;dtanner']
    t.match(await switchOnce(init, options), { code: 2, stderr: /No credential was sent/ })
    t.match(await switchOnce([...init, '--url', url], options), { code: 0, stdout: /Requests: 1/ })
    const run = ['access.yaml', '--url', url, '--send-writes', '--record', '--openapi', init[2]]
    t.match(await switchOnce(['matrix', ...run], options), { code: 0, stdout: /\+mary \+dtanner/ })
  }
)

t.test("Swagger's forms, and the additions of OpenAPI 3.2", async (t) => {
  const requestsOf = async (document) =>
    parse(draftFrom(await apiOf(document), ['mary']).text).requests
  const parameters = [{ name: 'pin', in: 'formData', required: true, type: 'string', minLength: 4 }]
  t.match(
    await requestsOf({
      openapi: undefined,
      swagger: '2.0',
      basePath: '/v2',
      paths: { '/a': { post: { parameters } } }
    }),
    [{ request: 'POST /v2/a', body: 'pin=1111' }]
  )

  const media = { examples: { first: { dataValue: { q: 'a b' } } } }
  const content = { 'application/x-www-form-urlencoded': { $ref: '#/components/mediaTypes/Q' } }
  const item = {
    additionalOperations: {
      COPY: { parameters: [{ name: 'q', in: 'querystring', content }] },
      BREW: {}
    },
    query: {}
  }
  const { text, warnings } = draftFrom(
    await apiOf({ paths: { '/a': item }, components: { mediaTypes: { Q: media } } }),
    ['mary']
  )
  t.match(text, 'request: COPY /a?q=a%20b')
  t.match(warnings.at(-1), /^BREW \/a: is left out/)
  t.match(text + warnings, 'QUERY /a')
})

t.test('--merge only inserts, in any layout', async (t) => {
  for (const text of [
    'users: [mary] # who\nrequests:\n  - request: GET /orders # why\n    allow: [mary]\n# end\n',
    'requests:\n- request: GET /orders\n  body: |\n    text\n  allow: []\n\n# the people\nusers:\n- mary',
    'users: [mary]\r\ndefaults:\r\n    a: 007 # kept\r\nlogins: { mary: "${UNSET}" }\r\nrequests:\r\n    - { request: GET /orders, allow: &all [(authenticated)] }',
    'users: []\ndefaults: {}\nrequests: [{ request: GET /orders, allow: TODO }] # flow\n',
    JSON.stringify({ users: ['mary'], requests: [{ request: 'GET /orders', allow: [] }] }, null, 2)
  ]) {
    const merged = await merge(text)
    const [before, after] = [parse(text), parse(merged)]
    t.same(after, {
      ...before,
      defaults: { ...before.defaults, user_id: '1' },
      requests: [...before.requests, { request: 'GET /users/{user_id}', allow: 'TODO' }]
    })
    const lost = [...text]
    for (const character of merged) if (character === lost[0]) lost.shift()
    t.equal(lost.join(''), '')
    t.equal(await merge(merged), merged)
    if (text.startsWith('{')) t.same(JSON.parse(merged), after)
    if (text.includes('\r')) t.notMatch(merged, /[^\r]\n/)
  }
})

t.test('--merge keeps the comments of a JSON file', async (t) => {
  const text = `{
  // Who: all of them
  "users": ["mary"], /* and no more */
  "requests": [
    { "request": "GET /orders", "allow": [] } // nobody
  ]
}`
  const merged = await merge(text)
  const comments = /\/\/.*|\/\*.*\*\//g
  t.same(merged.match(comments), text.match(comments))
  t.same(JSON.parse(merged.replace(comments, '')), {
    users: ['mary'],
    defaults: { user_id: '1' },
    requests: [
      { request: 'GET /orders', allow: [] },
      { request: 'GET /users/{user_id}', allow: 'TODO' }
    ]
  })
})

t.test("--merge keeps to the file's skip, values, headers, base path and users", async (t) => {
  const text =
    'users: [mary]\ndefaults: { user_id: 42 }\nrequests:\n  - { request: GET /orders, allow: [] }\n'
  const merged = await merge(text, { paths, servers: [{ url: '/api' }] }, ['mary'])
  t.equal(merged, `${text}  # A user\n  - request: GET /users/{user_id}\n    allow: TODO\n`)
  const parameters = [{ name: 'X-Tenant', in: 'header', required: true }]
  const withHeader = { paths: { ...paths, '/new': { get: { parameters } } } }
  t.notMatch(await merge(`${text}headers: { X-TENANT: acme }\n`, withHeader), /x-tenant/)
  const skipping = `${text}skip: { 'GET /users/{id}': public }\n`
  t.equal(await merge(skipping), skipping)
  await t.rejects(merge(text, { paths }, ['bob']), /adds no user/)
  await t.rejects(merge(`${text}alow: []`), /access.yaml:5: alow/)
  const shared = text.replace('defaults: { user_id: 42 }', 'defaults: &a { a: b }\nheaders: *a')
  await t.rejects(merge(shared), /nothing was added/)
})

t.test('the command drafts what the page shows, and merges into UTF-16', async (t) => {
  const cwd = folderWith({
    'openapi.yaml': example('docs/reference/openapi.md', 'document'),
    'old.yaml': Buffer.from(
      '\uFEFFusers: [é]\nrequests:\n- { request: GET /orders/1, allow: [é] }\n',
      'utf16le'
    )
  })
  const init = (...flags) => switchOnce(['matrix', 'init', 'openapi.yaml', ...flags], { cwd })
  t.equal((await init('--merge', '--users', 'dtanner,mary,(anonymous)')).code, 0)
  t.equal(
    readFileSync(join(cwd, 'access.yaml'), 'utf8'),
    example('docs/reference/openapi.md', 'draft')
  )
  t.match(await init('--merge'), { code: 0, stdout: /Nothing to add/ })
  t.match(await init('--merge', '--force'), { code: 2, stderr: /cannot be used with/ })
  t.match(await init('--merge', '--out', 'old.yaml'), { code: 0, stdout: /Requests: 1/ })
  t.match(readFileSync(join(cwd, 'old.yaml'), 'utf16le'), /^\uFEFFusers: \[é\][^]*\n- request: PUT/)
})

t.test('--users is read, or refused with the cause', async (t) => {
  for (const given of [
    'alice, bob',
    'alice;bob;',
    'alice\r\nbob\n',
    fileWith('people', 'alice,bob'),
    fileWith('users.csv', Buffer.from('\uFEFFusername\r\nalice # boss\r\n\r\nbob', 'utf16le'))
  ]) {
    t.same(readUserNames(given), ['alice', 'bob'])
  }
  for (const name of ['a.b@example.edu', 'auth0|5f7c', 'CORP\\mary', "o'neil", '(anonymous)']) {
    t.same(readUserNames(name), [name])
  }
  t.same(readUserNames('Mary Kelly,'), ['Mary Kelly'])
  for (const [given, message] of [
    ['alice bob', /separate the names with commas/],
    ['["alice","bob"]', /name 1 is not a username/],
    ['alice,(owner)', /name 2 is not a username/],
    ['alice,Alice', /Alice is listed twice/],
    ['missing.txt', /missing.txt: cannot be read: no such file/],
    [fileWith('users.txt', '# nobody'), /holds no names/],
    [fileWith('users.yaml', 'users:\n  - username: alice'), /one name a line/],
    [fileWith('users.csv', 'username,role\nalice,ADMIN'), /one name a line/]
  ]) {
    t.throws(() => readUserNames(given), message)
  }
})
