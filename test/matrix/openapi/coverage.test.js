import { join } from 'node:path'
import t from 'tap'
import { uncoveredInDocument } from '../../../dist/src/matrix/openapi/coverage.js'
import { markOf } from '../../../dist/src/matrix/file/secrets.js'
import { buildApi } from '../../../examples/access-bugs/api.js'
import { fileWith, folderWith, repository } from '../../helpers/files.js'
import { check, standIn } from '../../helpers/matrix.js'
import { issuer } from '../../helpers/people.js'
import { switchOnce } from '../../helpers/processes.js'

const documentWith = (paths, more) =>
  JSON.stringify({
    openapi: '3.0.3',
    paths: Array.isArray(paths)
      ? Object.fromEntries(paths.map((path) => [path, { get: {} }]))
      : paths,
    ...more
  })
const fileOf = (requests, more) => ({
  users: ['mary'],
  requests: requests.map((entry) => (typeof entry === 'string' ? { request: entry } : entry)),
  ...more
})
const compare = (document, file, base = '') =>
  uncoveredInDocument(fileWith('api.json', document), {})(file, base)
const uncovered = async (...inputs) => (await compare(...inputs)).uncovered

t.test('a request covers only the operation that serves it', async (t) => {
  const document = documentWith(['/orders/{id}', '/orders/export'])
  const setup = [{ request: 'GET /orders/export', capture: { order: '/id' } }]
  for (const [request, missing] of [
    ['GET /orders/1?full=true', ['GET /orders/export']],
    ['get /orders/{order}', ['GET /orders/export']],
    [`GET /orders/${markOf('ORDER')}`, ['GET /orders/export']],
    [{ request: 'GET /orders/{order}', setup }, ['GET /orders/export']],
    ['GET /orders/export', ['GET /orders/{id}']],
    ['GET /orders/%65xport/', ['GET /orders/{id}']],
    ['GET /orders/{view}', ['GET /orders/{id}']],
    ['HEAD /orders/1', ['GET /orders/{id}', 'GET /orders/export']],
    ['GET /orders/1/items', ['GET /orders/{id}', 'GET /orders/export']],
    ['GET /orders/', ['GET /orders/{id}', 'GET /orders/export']]
  ]) {
    const file = fileOf([request], { defaults: { order: 'a/b', view: 'export' } })
    t.same(await uncovered(document, file), missing, JSON.stringify(request))
  }
  t.same(
    await uncovered(documentWith(['/f/{name}', '/f/{name}.csv']), fileOf(['GET /f/a.b.csv'])),
    ['GET /f/{name}']
  )
  const parameters = [{ name: 'id', in: 'path', schema: { type: 'integer' } }]
  const numbered = documentWith({ '/orders/{id}': { get: { parameters } } })
  t.same(await uncovered(numbered, fileOf(['GET /orders/export'])), ['GET /orders/{id}'])
})

t.test('base paths', async (t) => {
  const servers = [{ url: 'https://api.example.edu/api/v1' }, { url: '/staging' }]
  for (const more of [{ servers }, { openapi: undefined, swagger: '2.0', basePath: '/api/v1/' }]) {
    const document = documentWith(['/a', '/b'], more)
    t.same(await compare(document, fileOf(['GET /api/v1/a'])), {
      uncovered: ['GET /api/v1/b'],
      warnings: []
    })
    t.same(await compare(document, fileOf(['GET /v1/a']), '/api'), {
      uncovered: ['GET /v1/b'],
      warnings: []
    })
    t.match(await compare(document, fileOf(['GET /a'])), {
      uncovered: ['GET /b'],
      warnings: [/has the base path \/api\/v1/]
    })
    t.match(await compare(document, fileOf(['GET /a']), '/api/v2'), {
      uncovered: { length: 2 },
      warnings: [/no request matches/]
    })
    t.same(await uncovered(document, fileOf(['GET /api/v1/a', 'GET /b'])), ['GET /api/v1/b'])
  }
  t.same(await uncovered(documentWith(['/a'], { servers }), fileOf(['GET /a']), '/staging'), [])
  t.same(await uncovered(documentWith(['/a']), fileOf(['GET /a']), '/behind-a-proxy'), [])
})

t.test('skip names one operation, and a stale entry is a warning', async (t) => {
  const document = documentWith(['/a', '/orders/{id}'])
  const skipping = (line) => compare(document, fileOf(['GET /a'], { skip: { [line]: 'why' } }))
  for (const line of ['GET /orders/{order}', 'GET /orders/:id', 'ALL /orders/{id}']) {
    t.same(await skipping(line), { uncovered: [], warnings: [] })
  }
  for (const [line, problem] of [
    ['GET /orders/export', 'names no operation'],
    ['PUT /orders/{id}', 'names no operation'],
    ['GET /a', 'has a request']
  ]) {
    t.same(await skipping(line), {
      uncovered: ['GET /orders/{id}'],
      warnings: [`skip: ${line} ${problem}. Remove it`]
    })
  }
})

t.test('a path that cannot be read is an error', async (t) => {
  const document = documentWith({ '/a': { get: {} }, '/b': { $ref: 'missing.yaml' } })
  await t.rejects(compare(document, fileOf(['GET /a'])), /some of its operations cannot be read/)
})

t.test('a report cannot overwrite the document', async (t) => {
  const openapi = fileWith('api.json', documentWith(['/a']))
  const { url } = await standIn(t)
  await t.rejects(check(url, fileOf(['GET /a']), { openapi, json: openapi }), /named twice/)
})

t.test("a document's URL gets the credential only at the service's origin", async (t) => {
  const local = fileWith('item.json', '{ "get": {} }')
  const answers = {
    '/api.json': { body: documentWith(['/a']) },
    '/moved': { status: 302, headers: { location: '/api.json' } },
    '/closed': { status: 401 },
    '/local': { body: documentWith({ '/a': { $ref: `file://${local}` } }) }
  }
  const respond = ({ url }) => answers[url.split('?')[0]]
  const [service, other] = [await standIn(t, respond), await standIn(t, respond)]
  const from = (url) =>
    uncoveredInDocument(url, { url: service.url, token: 'hush', timeout: 30 })(
      fileOf(['GET /a']),
      ''
    )
  for (const { url } of [service, other]) t.same((await from(`${url}/api.json`)).uncovered, [])
  t.same(
    [service, other].map(({ seen }) => seen[0].headers.authorization),
    ['Bearer hush', undefined]
  )
  await t.rejects(from(`${service.url}/moved?key=hush`), /\/moved: answered 302. Redirects are not/)
  await t.rejects(from(`${other.url}/closed`), /No credential was sent/)
  await t.rejects(from(`${other.url}/local`), /must be whole/)
  await t.rejects(from(other.url.replace('//', '//me:hush@')), /no user name or password/)
})

t.test('--openapi is exit 1 for the forgotten endpoint of the example', async (t) => {
  const env = { SWITCH_ONCE_TOKEN: await issuer.token('ci'), BOB_TOKEN: await issuer.token('bob') }
  for (const [mistakes, expected] of [
    [[], { code: 0 }],
    [['forgotten-endpoint'], { code: 1, stdout: /\n {2}GET \/orders\/export\n/ }]
  ]) {
    const audit = { file: join(folderWith(), 'audit.log') }
    const app = await buildApi({ issuer: issuer.jwt, audit, mistakes })
    t.teardown(() => app.close())
    const url = await app.listen({ host: '127.0.0.1', port: 0 })
    const file = join(repository, 'examples/access-bugs/access.yaml')
    const flags = ['--url', url, '--send-writes', '--openapi', `${url}/openapi.json`]
    t.match(await switchOnce(['matrix', file, ...flags], { env }), expected)
  }
})
