import t from 'tap'
import { startService } from '../helpers/browser-mode.js'
import { banner, button, launch, shows, skip } from '../helpers/chromium.js'
import { usersFile } from '../helpers/directories.js'
import { example } from '../helpers/docs.js'
import { serve } from '../helpers/http.js'
import { users } from '../helpers/people.js'

const STRICT = "default-src 'none'; script-src 'nonce-abc'; require-trusted-types-for 'script'"

function addRoutes(scope) {
  const tag = example('docs/reference/browser.md', 'banner').replace(
    '<script',
    '<script nonce="abc"'
  )
  const page = (path, policy, script) =>
    scope.get(path, async (request, reply) =>
      reply
        .type('text/html')
        .header('content-security-policy', policy)
        .send(`<!doctype html>${script}<h1>${request.switchOnce.user.username}</h1>`)
    )
  for (const path of ['/', '/admin']) page(path, `${STRICT}; connect-src 'self'`, tag)
  page('/module', `${STRICT}; connect-src 'self'`, tag.replace('defer', 'type="module"'))
  page('/closed', STRICT, tag)
}

const refocus = (page) => page.evaluate("dispatchEvent(new Event('focus'))")

t.test('the banner, on pages with a strict policy', { skip }, async (t) => {
  const open = await launch(t)

  async function impersonating(t, options) {
    const site = await startService(t, { directory: { file: usersFile(users) } }, { addRoutes })
    const page = await open(t, { url: `${site.url}/admin?page=2`, caller: 'root', ...options })
    await page.clock.install()
    await page.evaluate(`void (async () => {${example('docs/reference/browser.md', 'start')}})()`)
    await shows(t, banner(page), 'Mary Kelly (root)')
    return { ...site, page }
  }

  await t.test('it is styled, counts down, and finishes where it began', async (t) => {
    const { page, url } = await impersonating(t)
    t.equal(
      await banner(page).evaluate((bar) => globalThis.getComputedStyle(bar).position),
      'fixed'
    )
    await page.goto(`${url}/module`)
    await shows(t, banner(page), /1\d:\d\d left/)
    await page.clock.fastForward('10:00')
    await shows(t, banner(page), /0[0-4]:\d\d left/)
    await page.clock.fastForward('05:00')
    await shows(t, banner(page), /time for this impersonation is up/)
    const asked = []
    page.on('request', (request) =>
      asked.push(`${request.method()} ${request.url().slice(url.length)}`)
    )
    await button(page, 'Finish impersonation').click()
    await page.waitForURL(`${url}/admin?page=2`)
    t.strictSame(
      [await page.locator('h1').textContent(), await page.locator('switch-once-banner').count()],
      ['root', 0]
    )
    t.strictSame(
      asked.filter((line) => !line.includes('favicon')),
      ['DELETE /_switch-once/impersonation', 'GET /admin?page=2', 'GET /_switch-once/banner.js']
    )
  })

  await t.test('it says when another tab has finished or started', async (t) => {
    const { page, url } = await impersonating(t)
    const other = await page.context().newPage()
    await other.goto(`${url}/admin?page=2#top`)
    await button(other, 'Finish impersonation').click()
    await shows(t, other.locator('h1'), 'root')
    await other.waitForLoadState()
    await refocus(page)
    await shows(t, banner(page), /has ended.*sent as you/)
    await button(page, 'Continue as yourself').click()
    await page.waitForURL(`${url}/admin?page=2`)
    await page.evaluate(`void (async () => {${example('docs/reference/browser.md', 'start')}})()`)
    await shows(t, page.locator('h1'), 'mary')
    await refocus(other)
    await shows(t, banner(other), /Mary Kelly \(root\).*loaded as someone else/)
  })

  await t.test('a caller who is disabled midway finishes in the console', async (t) => {
    const { page, url, directory } = await impersonating(t)
    await directory.setEnabled('root', false)
    await refocus(page)
    await shows(t, banner(page), 'Impersonation has stopped: Sorry, your account is disabled.')
    await page.reload()
    const message = await page.locator('main p').first().textContent()
    await page.goto(url + message.split(' ').at(-1))
    await shows(t, page.getByRole('heading'), 'This impersonation has stopped')
    await button(page, 'Finish impersonation').click()
    await page.waitForURL(`${url}/admin?page=2`)
    t.strictSame(
      (await page.context().cookies()).map(({ name }) => name),
      ['login']
    )
  })

  await t.test('it does not go quiet where it cannot reach the service', async (t) => {
    const { page, url } = await impersonating(t, { allowsBreaches: true })
    await page.route('**/impersonation', (route) => route.fulfill({ status: 502, json: {} }))
    await button(page, 'Finish impersonation').click()
    await shows(t, banner(page), /still impersonating/)
    await page.unroute('**/impersonation')
    await page.goto(`${url}/closed`)
    await button(page, 'Open the console').click()
    await shows(t, page.getByRole('heading'), 'You are impersonating Mary Kelly')
  })

  await t.test(
    'a page of another origin changes nothing, even where CORS lets it ask',
    async (t) => {
      const other = await serve(t, (_request, response) => response.end())
      const site = await startService(
        t,
        { directory: { file: usersFile(users) } },
        { cors: { origin: other, credentials: true, methods: ['PATCH', 'DELETE'] } }
      )
      const page = await open(t, { url: other, caller: 'root' })
      for (const [method, path, json] of [
        ['POST', 'impersonation', { user: 'mary' }],
        ['DELETE', 'impersonation'],
        ['PATCH', 'users/mary', { enabled: false }]
      ]) {
        const init = {
          method,
          credentials: 'include',
          headers: { 'content-type': 'application/json' },
          body: JSON.stringify(json)
        }
        const answer = await page.evaluate(
          ([url, init]) => fetch(url, init).then((response) => response.json()),
          [`${site.url}/_switch-once/${path}`, init]
        )
        t.match(answer, { statusCode: 403, message: /another origin/ })
      }
    }
  )
})
