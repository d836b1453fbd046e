import t from 'tap'
import { parse } from 'yaml'
import { methodsOf } from '../../dist/src/routes/methods.js'
import { NO_RULE } from '../../dist/src/routes/access.js'
import { compileAccessRules, compileRules } from '../../dist/src/routes/rules.js'
import { example } from '../helpers/docs.js'

/** The pattern of the rule that a request meets. */
function matcher(rules) {
  const { match } = compileRules(
    rules?.map((rule) => (typeof rule === 'string' ? { path: rule } : rule))
  )
  return (path, method = 'GET') => {
    try {
      return match([method], path)[0].rule?.split(' ')[1] ?? 'no rule'
    } catch (error) {
      return error.code.replace('SWITCH_ONCE_', '')
    }
  }
}

const expectAll = (t, ruleFor, expected) =>
  t.strictSame(
    Object.fromEntries(Object.keys(expected).map((path) => [path, ruleFor(path)])),
    expected
  )

t.test("the manual's table of paths", async (t) => {
  const rows = example('docs/reference/routes.md', 'paths')
    .trim()
    .split('\n')
    .map((line) => line.split(/ {2,}/))
  expectAll(
    t,
    matcher(parse(example('docs/reference/routes.md', 'rules')).routes),
    Object.fromEntries(rows)
  )
})

t.test('patterns, of which the first that matches wins', async (t) => {
  expectAll(
    t,
    matcher(['/', '/a/:id', '/a/me', '/a/*', '/Mixed/', '/café/*', '/voilà', '/v1/jobs:run']),
    {
      '/': '/',
      '/a': '/a/*',
      '/a/': '/a/*',
      '/a/me': '/a/:id',
      '/a/1/2': '/a/*',
      '/ab': 'no rule',
      '/Mixed/': '/Mixed/',
      '/mixed/': 'BAD_PATH',
      '/caf%C3%A9/1': '/café/*',
      '/caf%c3%a9': '/café/*',
      '/CAF%C3%89': 'BAD_PATH',
      '/cafe%CC%81': 'BAD_PATH',
      '/voil%C3%A0': '/voilà',
      '/v1/jobs:run': '/v1/jobs:run',
      '/v1/jobs%3Arun': 'BAD_PATH'
    }
  )
  t.equal(matcher(undefined)('/anything'), '/*')
  t.equal(matcher([])('/'), 'no rule')
})

t.test('no spelling gets past a stricter rule to a later one', async (t) => {
  const ruleFor = matcher(['/admin/keys', '/*'])
  const spellings =
    '/ADMIN/keys /admin/keys/ /admin//keys //admin/keys //host/admin/keys /%61dmin/keys /%2561dmin/keys /admin%2Fkeys /admin;a/keys ' +
    '/admin/keys;a/b /admin/keys%3Ba /admin/keys%3Fa /admin/keys#a /admin/keys%00.png /admin/key%C5%BF /adm%C4%B0n/keys /admin/%E2%84%AAeys ' +
    '/admin/keys%0A /admin/keys%09/ /admin/keys%20 /admin/keys\xa0 /admin/keys\x85 ' +
    '/%61dmin;%2Fa/keys /./admin/keys /a/../b /a/%2e%2e/b /a/..;/b /a/.. /a%5Cb /a\\b admin *'
  t.same(
    spellings.split(' ').filter((path) => ruleFor(path) !== 'BAD_PATH'),
    []
  )
  t.same(
    ['/admin/keys2', '/a.b/.c/..d', '/A//b;c/%2F/', '/100%25', '/%zz'].filter(
      (path) => ruleFor(path) !== '/*'
    ),
    []
  )
  t.equal(ruleFor(`/%${'25'.repeat(100)}//;a`), 'BAD_PATH', 'the number of readings is bounded')
  t.equal(ruleFor(`/${'a'.repeat(20_000)}%${'25'.repeat(40)}`), 'BAD_PATH', 'and so is their size')
})

t.test('methods', async (t) => {
  const ruleFor = matcher([
    { path: '/a', methods: ['get'] },
    { path: '/*', methods: ['DELETE'] }
  ])
  t.same(
    ['GET', 'HEAD', 'DELETE', 'POST'].map((method) => ruleFor('/a', method)),
    ['/a', '/a', '/*', 'no rule']
  )
  for (const name of [
    'x-http-method-override',
    'x_http_method_override',
    'x-http-method',
    'x-method-override'
  ]) {
    t.same(methodsOf('POST', '/', { [name]: 'delete, put' }), ['POST', 'DELETE', 'PUT'], name)
  }
  for (const query of [
    '_method=delete',
    'a=1;_method=DELETE',
    '%5F%6Dethod=DELETE',
    '.method=DELETE',
    '_method[]=DELETE'
  ]) {
    t.same(methodsOf('POST', `/?${query}`, {}), ['POST', 'DELETE'], query)
  }
  t.same(
    methodsOf('POST', '/?_method=a&_method=b&method=PUT', {
      'access-control-request-method': 'PUT'
    }),
    ['POST', 'OTHER']
  )
})

t.test('the methods that one request may name are few, since each costs a search', async (t) => {
  const { match } = compileRules()
  t.equal(match(['POST', 'PUT', 'DELETE'], '/').length, 3)
  t.throws(() => match(['POST', 'PUT', 'DELETE', 'PATCH'], '/'), {
    code: 'SWITCH_ONCE_BAD_REQUEST'
  })
})

t.test('a pattern that would not match what it seems to is an error', async (t) => {
  for (const path of [
    'orders',
    '/orders*',
    '/*/a',
    '/a?b=1',
    '/a//b',
    '/a//*',
    '/a/../b',
    '/%61',
    '/a/{id}',
    '/a/:id.json',
    '/a;b'
  ]) {
    t.throws(() => compileRules([{ path }]), /^routes\[0\]\.path: /, path)
  }
  t.throws(
    () => compileRules([{ path: '/', methods: ['DELET'] }]),
    /methods\[0\]: unknown method. The nearest is DELETE/
  )
})

t.test('unreachable rules are warned of', async (t) => {
  const rules = [
    { path: '/a/*', methods: ['GET'] },
    { path: '/a/:id', methods: ['PUT'] },
    { path: '/a/1', methods: ['HEAD', 'PUT'] },
    { path: '/a/1' },
    { path: '/_switch-once/whoami', public: true },
    { path: '/*' },
    { path: '/b' }
  ]
  t.same(
    compileRules(rules)
      .warnings()
      .map(({ path }) => path[1]),
    [2, 4, 6]
  )
})

t.test("the plugin's rules reserve no path, and say where none matches", async (t) => {
  const { match } = compileAccessRules([
    { path: '/_switch-once/x', methods: ['POST'], signOut: true }
  ])
  const [post, get] = match(['POST', 'GET'], '/_switch-once/x')
  t.hasStrict(post, { rule: 'POST /_switch-once/x', signOut: true })
  t.equal(get, NO_RULE)
})
