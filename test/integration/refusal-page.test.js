import t from 'tap'
import { startService } from '../helpers/browser-mode.js'
import { button, launch, shows, skip } from '../helpers/chromium.js'
import { example } from '../helpers/docs.js'

function addRoutes(scope) {
  const page = ({ switchOnce }, reply) =>
    reply.type('text/html').send(`<h1>${switchOnce.user.username}</h1><a href="/logout">Out</a>`)
  for (const path of ['/', '/admin']) scope.get(path, page)
  scope.get('/tokens', { config: { switchOnce: { impersonation: false } } }, page)
  scope.get('/logout', { config: { switchOnce: { signOut: true } } }, async () => 'Signed out')
}

t.test('a browser finishes from a refusal, and by signing out', { skip }, async (t) => {
  const { url } = await startService(t, {}, { addRoutes })
  const page = await (await launch(t))(t, { url: `${url}/admin`, caller: 'root' })
  async function impersonate() {
    await page.evaluate(`void (async () => {${example('docs/reference/browser.md', 'start')}})()`)
    await shows(t, page.locator('h1'), 'mary')
  }

  await impersonate()
  await page.goto(`${url}/tokens`)
  await shows(t, page.locator('main'), 'This route cannot be used as another user')
  await button(page, 'Finish impersonation').click()
  await shows(t, page.locator('h1'), 'root')
  t.equal(page.url(), `${url}/admin`)

  await impersonate()
  await page.getByRole('link').click()
  await shows(t, page.locator('h1'), 'root')
})
