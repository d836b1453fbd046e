import t from 'tap'
import { isPageLoad } from '../../dist/src/browser/page-load.js'
import { refusalPage } from '../../dist/src/browser/refusal-page.js'
import { SwitchOnceError } from '../../dist/plugins/index.js'
import { buildService } from '../helpers/apps.js'

t.test('a page load is told from the requests of programs', async (t) => {
  for (const [expected, headers] of [
    [true, { 'sec-fetch-dest': 'document' }],
    [true, { 'sec-fetch-dest': 'iframe' }],
    [true, { accept: 'text/html,application/xhtml+xml,*/*;q=0.8' }],
    [false, { 'sec-fetch-dest': 'empty', accept: 'text/html' }],
    [false, { accept: 'text/html, application/json' }],
    [false, { accept: 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2' }],
    [false, { accept: '*/*' }],
    [false, {}]
  ]) {
    t.equal(isPageLoad(headers), expected, JSON.stringify(headers))
  }
})

t.test('text stays text, in one line of ASCII', async (t) => {
  const page = refusalPage(new SwitchOnceError('BAD_HEADER', '<b>é\n😀'), '/"x')
  t.match(page, /^[ -~]+$/)
  t.match(page, '<p>&#60;b&#62;&#233;\\u000a&#128512;</p><form method="post" action="/&#34;x">')
})

t.test("a host's own page or redirect stands", async (t) => {
  const { app } = await buildService(t)
  await app.register(async (scope) => {
    scope.setErrorHandler((error, { url }, reply) =>
      url === '/page' ? reply.code(401).type('text/html').send('Ours') : reply.redirect('/login')
    )
    for (const path of ['/page', '/redirect']) scope.get(path, async () => '')
  })
  const load = (url) => app.inject({ url, headers: { accept: 'text/html' } })
  t.equal((await load('/page')).body, 'Ours')
  t.equal((await load('/redirect')).statusCode, 302)
  t.match((await load('/me')).body, /<h1>401 Unauthorized/)
})
