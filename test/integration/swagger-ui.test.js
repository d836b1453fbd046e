import t from 'tap'
import endpoints from '../../dist/plugins/endpoints/index.js'
import { optionsWith } from '../helpers/apps.js'
import { button, launch, shows, skip } from '../helpers/chromium.js'
import { host, loadExample } from '../helpers/hosts.js'
import { issuer } from '../helpers/people.js'

t.test('a tester switches user in Swagger UI', { skip }, async (t) => {
  const open = await launch(t)
  const app = host(t)
  const { default: setUp } = await loadExample('docs/reference/plugin.md', 'swagger')
  await setUp(app, optionsWith())
  await app.register(endpoints)
  app.get('/me', async (request) => ({ servedAs: request.user.username }))
  const url = await app.listen({ host: '127.0.0.1', port: 0 })

  const page = await open(t, { url: `${url}/docs` })
  await button(page, 'Authorize').click()
  await page.locator('.auth-container input').fill(await issuer.token('root'))
  await page.locator('.auth-container button.authorize').click()
  await button(page, 'Close').click()
  t.equal(await page.locator('.opblock').count(), 1, 'our endpoints are not listed')
  await page.locator('.opblock-summary-control').click()
  await button(page, 'Try it out').click()

  const answer = page.locator('.live-responses-table')
  await button(page, 'Execute').click()
  await shows(t, answer, '"servedAs": "root"')
  await page.getByPlaceholder('X-Switch-User-Once').fill('mary')
  // Swagger UI takes a field's value after a pause in typing, or when it loses the focus.
  await page.getByPlaceholder('X-Switch-User-Once').blur()
  await button(page, 'Execute').click()
  await shows(t, answer, '"servedAs": "mary"')
  await shows(t, answer, 'x-switched-user: mary')
})
