import t from 'tap'
import { startService } from '../helpers/browser-mode.js'
import { button, launch, shows, skip } from '../helpers/chromium.js'
import { serve } from '../helpers/http.js'
import { issuer, users } from '../helpers/people.js'
import { execute, systemProgram } from '../helpers/processes.js'
import { until } from '../helpers/wait.js'

const odd = "o'Brien, 李 $(id)"

t.test("the console's Try a request", { skip }, async (t) => {
  const writes = []
  const elsewhere = await serve(t, (request, response) =>
    response.end(String(writes.push(`elsewhere ${request.url}`)))
  )
  function addRoutes(scope, app) {
    const note = async ({ switchOnce, body }) =>
      writes.push({ user: switchOnce?.user.username, reason: switchOnce?.reason, body })
    scope.get(
      '/orders',
      { config: { switchOnce: { roles: ['ORDERS_READ'] } } },
      async (_request, reply) =>
        reply
          .type('application/json')
          .send('{"id":12345678901234567890,"note":"<b>a, \\"b\\"</b>","none":[]}')
    )
    scope.post('/orders', note)
    scope.get('/moved', async (_request, reply) => reply.redirect(elsewhere))
    scope.get('/large', async () => 'x'.repeat(3_000_000))
    scope.get('/own-guard', async (_request, reply) => reply.code(403).send())
    app.get('/api/unguarded', async () => 'anyone')
    app.post('/api/unguarded', note)
  }
  const { url } = await startService(
    t,
    { directory: { users: [...users, { username: odd }] } },
    { prefix: '/api', addRoutes }
  )
  const page = await (
    await launch(t)
  )(t, {
    url: `${url}/_switch-once/console#try`,
    caller: 'root',
    permissions: ['clipboard-read', 'clipboard-write']
  })
  const [own, theirs] = [page.locator('.answer').first(), page.locator('.answer').last()]

  async function fill(method, path, user = 'dtanner') {
    await page.getByLabel('Method').selectOption(method)
    await page.getByLabel('Path').fill(path)
    await page.getByLabel('As user').fill(user)
  }
  async function send(...request) {
    await fill(...request)
    await button(page, 'Send').click()
  }

  await t.test('the picker offers disabled users only when asked', async (t) => {
    const offered = (name) => page.locator(`datalist option[value="${name}"]`).count()
    await until(() => offered('mary'))
    t.equal(await offered('gone'), 0)
    await page.getByLabel('Suggest disabled users too').check()
    t.ok(await until(() => offered('gone')))
  })

  await t.test('a read is shown for both, with why it was refused', async (t) => {
    await send('GET', '/api/orders')
    await shows(t, own, /As yourself \(root\).*403.*“GET \/api\/orders” needs ORDERS_READ/)
    await shows(t, theirs, /As dtanner.*200 OK/)
    t.equal(
      await theirs.locator('pre').first().textContent(),
      '{\n  "id": 12345678901234567890,\n  "note": "<b>a, \\"b\\"</b>",\n  "none": []\n}'
    )
    await send('GET', '/api/own-guard')
    await shows(t, theirs, /Refused by the service itself/)
    await send('GET', '/api/large')
    await shows(t, theirs, /Only the start of the body/)
  })

  await t.test(
    'a write is sent once, as that user, and its curl command sends the same',
    { skip: systemProgram('curl').skip },
    async (t) => {
      const expected = { user: odd, reason: "it's № 1", body: { text: "it's $HOME's `id`" } }
      await fill('POST', '/api/orders?a[]=1', odd)
      await page.getByLabel('Body').fill(JSON.stringify(expected.body, null, 2))
      await page.locator('#try-reason').fill(expected.reason)
      await button(page, 'Send').dblclick({ delay: 150 })
      await shows(t, own, /Not sent/)
      t.strictSame(writes.splice(0), [expected])
      await button(theirs, 'Copy as curl').click()
      await shows(t, theirs, 'Copied')
      await execute('sh', ['-c', await page.evaluate('navigator.clipboard.readText()')], {
        env: { SWITCH_ONCE_TOKEN: await issuer.token('root'), no_proxy: '*' }
      })
      t.strictSame(writes.splice(0), [expected])
    }
  )

  await t.test('nothing goes where the header would not be honoured', async (t) => {
    await send('GET', '/api/unguarded')
    await shows(t, theirs, /Not switched/)
    await send('POST', '/api/unguarded')
    await shows(t, theirs, /Not sent.*made as you/)
    await send('GET', '/api/moved')
    await shows(t, theirs, /Redirect.*Not followed/)
    for (const [path, message] of [
      [`${elsewhere.slice('http:'.length)}/api/x`, /this service only/],
      ['/api/../x', /under \/api\//]
    ]) {
      await send('GET', path)
      await shows(t, page.getByRole('alert'), message)
    }
    await page.request.post(`${url}/_switch-once/impersonation`, { data: { user: 'mary' } })
    await send('GET', '/api/orders')
    await shows(t, page.getByRole('alert'), /Finish that first/)
    t.strictSame(writes, [])
  })
})
