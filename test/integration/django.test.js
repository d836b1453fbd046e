import { randomUUID } from 'node:crypto'
import t from 'tap'
import { parse } from 'yaml'
import { startGateway } from '../helpers/apps.js'
import { browserOptions } from '../helpers/browser-mode.js'
import { button, launch, shows, skip as noChromium } from '../helpers/chromium.js'
import { skip, startDjango } from '../helpers/django.js'
import { example } from '../helpers/docs.js'
import { send } from '../helpers/http.js'
import { as, issuer, users } from '../helpers/people.js'

const documented = parse(example('docs/reference/gateway.md', 'django'))
const groupIds = Array.from({ length: 160 }, () => `urn:example:groups:${randomUUID()}`)
const directory = {
  users: [
    ...users,
    { username: 'andré' },
    { username: 'busy', roles: [...groupIds, 'ORDERS_READ'], groups: [...groupIds, 'staff'] }
  ]
}

t.test('Django under gunicorn', { skip }, async (t) => {
  const { upstream, password } = await startDjango(t)
  const gateway = async (t, options) =>
    (await startGateway(t, { upstream, directory, ...options })).url
  const me = (url, headers) => send(url, '/me', { headers })

  t.test('a client cannot name itself in Remote-User', async (t) => {
    t.equal((await me(upstream, { 'remote-user': 'mary' })).json.user, 'mary', 'Django trusts it')
    const unmapped = await gateway(t)
    const mapped = await gateway(t, documented)
    for (const name of ['Remote-User', 'remote_user']) {
      const headers = { ...(await as('mary')), [name]: 'root' }
      t.equal((await me(unmapped, headers)).json.user, '')
      t.equal((await me(mapped, headers)).json.user, 'mary')
    }
    t.has((await me(mapped, await as('root', 'dtanner'))).json, {
      user: 'dtanner',
      groups: 'staff'
    })
  })

  t.test('andré has one account', async (t) => {
    const url = await gateway(t, documented)
    for (const headers of [await as('andré'), await as('root', 'andr%C3%A9')]) {
      const { user, accounts } = (await me(url, headers)).json
      t.equal(user, 'andré')
      t.strictSame(
        accounts.filter((name) => name.startsWith('andr')),
        ['andré']
      )
    }
  })

  t.test("160 groups fit in gunicorn's limit once they are filtered", async (t) => {
    const headers = await as('root', 'busy')
    t.ok([400, 431].includes((await me(await gateway(t), headers)).status))
    t.has((await me(await gateway(t, documented), headers)).json, { user: 'busy', groups: 'staff' })
  })

  t.test('its own login works under unswitched: pass', async (t) => {
    const url = await gateway(t, { ...documented, unswitched: 'pass' })
    const login = await send(url, '/login', {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: `username=mary&password=${password}`
    })
    const cookie = login.headers['set-cookie'].map((value) => value.split(';')[0]).join('; ')
    t.equal((await me(url, { cookie, 'remote-user': 'root' })).json.user, 'mary')
    t.equal((await me(url, { 'remote-user': 'root' })).json.user, '')
    const switched = await me(url, { cookie, ...(await as('root', 'dtanner')) })
    t.equal(switched.json.user, 'dtanner')
    t.notMatch(String(switched.headers['set-cookie']), 'sessionid')
    t.equal((await me(url, { cookie, 'x-switch-user-once': 'dtanner' })).status, 401)
  })

  t.test("a session that is passed too never outranks the header's user", async (t) => {
    const impersonation = { passCookies: ['csrftoken', 'sessionid'] }
    const url = await gateway(t, { ...documented, impersonation })
    const jar = new Map()
    async function visit(target) {
      const cookie = [...jar.values()].join('; ')
      const { json, headers } = await me(url, { ...(await as('root', target)), cookie })
      for (const value of headers['set-cookie'] ?? []) {
        jar.set(value.split('=')[0], value.split(';')[0])
      }
      return [json.user, jar.get('csrftoken')]
    }
    t.equal((await visit())[0], 'root')
    const [user, token] = await visit('dtanner')
    t.equal(user, 'dtanner')
    t.strictSame(await visit('dtanner'), [user, token], 'and the token lasts')
    t.equal((await visit())[0], 'root')
  })

  t.test('a form with a CSRF token, while impersonating', { skip: noChromium }, async (t) => {
    const open = await launch(t)
    async function submitAsDtanner(impersonation) {
      const url = await gateway(t, browserOptions({ ...documented, impersonation }))
      // No page is loaded before the switch, or Django would give the caller a session.
      const page = await open(t)
      await page.context().addCookies([{ name: 'login', value: await issuer.token('root'), url }])
      const data = { user: 'dtanner' }
      t.equal(
        (await page.request.post(`${url}/_switch-once/impersonation`, { data })).status(),
        200
      )
      // The form has an image, for which Django logs in again and makes another CSRF token.
      await page.goto(`${url}/note`)
      await page.getByRole('textbox').fill('hello')
      await button(page, 'Save').click()
      return page
    }
    await shows(t, (await submitAsDtanner({})).locator('body'), 'CSRF verification failed')
    const page = await submitAsDtanner(documented.impersonation)
    await shows(t, page.locator('body'), 'dtanner wrote hello')
    const names = (await page.context().cookies()).map(({ name }) => name)
    t.strictSame(names.sort(), ['csrftoken', 'login', 'switch-once'], "not the target's session")
  })
})
