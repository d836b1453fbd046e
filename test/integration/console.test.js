import t from 'tap'
import { startService } from '../helpers/browser-mode.js'
import { banner, button, launch, shows, skip } from '../helpers/chromium.js'
import { usersFile } from '../helpers/directories.js'
import { issuer, users } from '../helpers/people.js'

const marked = {
  username: '<i>é, 5%/#?</i>',
  displayName: '<img src=x> & <b>Bold</b>',
  roles: ['<u>', 'B', 'C', 'D'.repeat(80)],
  groups: ['<s>']
}
const testers = Array.from({ length: 60 }, (_, index) => ({
  username: `test-${String(index).padStart(2, '0')}`,
  enabled: index % 10 !== 0
}))

function addRoutes(scope) {
  scope.get('/', async (_request, reply) =>
    reply.type('text/html').send('<script src="/api/_switch-once/banner.js"></script>')
  )
}

t.test("the console's users, in a service under a prefix", { skip }, async (t) => {
  const launched = await launch(t)
  async function open(t, options, overrides) {
    const site = await startService(
      t,
      { directory: { file: usersFile([...users, marked, ...testers]) }, ...overrides },
      { prefix: '/api', addRoutes }
    )
    return {
      ...site,
      page: await launched(t, { url: `${site.url}/_switch-once/console`, ...options })
    }
  }
  const names = (page) => page.locator('.username').allTextContents()

  await t.test('after Finish, the list is back with its search, filter and page', async (t) => {
    const { page } = await open(
      t,
      { caller: 'root' },
      { impersonation: { grants: [{ name: 'support', requireReason: true }] } }
    )
    await shows(t, page.locator('#page-number'), 'Page 1 · 25 users')
    t.equal(await page.locator('tr.disabled').count(), 0)
    await page.getByLabel('Search users').fill('test-')
    await page.getByRole('radio', { name: 'All' }).check()
    await page.waitForURL(/q=test-&status=any/)
    for (const number of [2, 3]) {
      await button(page, 'Next').click()
      await shows(t, page.locator('#page-number'), `Page ${number}`)
    }
    t.ok(await button(page, 'Next').isDisabled())
    await button(page, 'Impersonate test-55').click()
    await button(page, 'Start impersonation').click()
    await shows(t, page.getByRole('alert'), 'needs a reason')
    await page.keyboard.type('ticket 1')
    await page.keyboard.press('Enter')
    await button(page, 'Finish impersonation').click()
    await shows(t, page.locator('#page-number'), 'Page 3')
    t.strictSame(
      await names(page),
      testers.slice(50).map(({ username }) => username)
    )
    t.strictSame(
      [
        await page.getByLabel('Search users').inputValue(),
        await page.getByRole('radio', { name: 'All' }).isChecked()
      ],
      ['test-', true]
    )
    await button(page, 'Previous').click()
    await shows(t, page.locator('#page-number'), 'Page 2')
    t.equal((await names(page))[0], 'test-25')
    await page.goto(page.url().replace('page=2', 'page=99'))
    await shows(t, page.locator('#page-number'), 'Page 3')
  })

  await t.test('names with markup stay text, on a phone and in the dark', async (t) => {
    const { page, audit } = await open(t, {
      caller: 'root',
      viewport: { width: 320, height: 640 },
      colorScheme: 'dark'
    })
    await button(page, `Impersonate ${marked.username}`).click()
    await shows(t, page.getByRole('dialog'), marked.displayName)
    t.equal(await page.locator('main, dialog').locator('img, b, i, u, s').count(), 0)
    await page.keyboard.press('Escape')
    await page.getByText('1 more').click()
    t.equal(await page.evaluate('document.documentElement.scrollWidth'), 320)
    t.match(
      await page.evaluate('getComputedStyle(document.body).backgroundColor'),
      /^rgb\(\d\d, \d\d, \d\d\)$/
    )
    await button(page, `Impersonate ${marked.username}`).click()
    await button(page, 'Start impersonation').click()
    await shows(t, banner(page), `${marked.displayName} (root)`)
    await button(page, 'Finish impersonation').click()
    await button(page, `Disable ${marked.username}`).click()
    await page.keyboard.type('left — 李')
    await page.keyboard.press('Enter')
    await shows(t, page.getByRole('status'), `${marked.displayName} is now disabled.`)
    t.has(
      (await audit()).find(({ event }) => event === 'user.disabled'),
      { target: marked.username, reason: 'left — 李' }
    )
  })

  await t.test('each viewer gets the buttons that they may use', async (t) => {
    const impersonation = { grants: [{ name: 'staff', targets: { groups: ['staff'] } }] }
    const admin = await open(t, { caller: 'root' }, { impersonation })
    await button(admin.page, 'Disable ci').waitFor()
    t.equal(await admin.page.getByRole('button', { name: /^Impersonate|^Disable root/ }).count(), 2)
    const { page } = await open(t, { caller: 'ci' }, { impersonation })
    await button(page, 'Impersonate mary').waitFor()
    t.strictSame(
      [await names(page), await page.locator('.toggle').count()],
      [['dtanner', 'mary'], 0]
    )
  })

  await t.test('the page does not open as the viewer where the cookie is lost', async (t) => {
    const { page } = await open(t, { caller: 'root' })
    await page.route('**/impersonation', (route) =>
      route.request().method() === 'POST' ? route.fulfill({ json: {} }) : route.continue()
    )
    await button(page, 'Impersonate mary').click()
    await button(page, 'Start impersonation').click()
    await shows(t, page.getByRole('alert'), 'did not keep the cookie')
    await page.getByLabel('Page to open').fill('about:blank')
    await button(page, 'Start impersonation').click()
    await shows(t, page.getByRole('alert'), 'Give a page of this service')
  })

  await t.test('a pasted token is kept in memory, and cannot impersonate', async (t) => {
    const { page } = await open(t)
    for (const [token, answer] of [
      ['not a token', /not a token/],
      ['abc', /not a JWT/],
      [`Bearer ${await issuer.token('root')}`, /needs a client certificate or a login cookie/]
    ]) {
      await page.getByLabel('Token').fill(token)
      await button(page, 'Sign in').click()
      await shows(t, page.locator('.notice:visible'), answer)
    }
    await button(page, 'Disable mary').waitFor()
    t.equal(await button(page, 'Impersonate mary').count(), 0)
    t.strictSame(
      await page.evaluate(
        '[localStorage.length, sessionStorage.length, document.cookie, location.search, token.value]'
      ),
      [0, 0, '', '', '']
    )
    await button(page, 'Forget token').click()
    await shows(t, page.getByRole('heading'), 'Sign in')
  })

  await t.test('without browser mode it says why there is no Impersonate', async (t) => {
    const { page } = await open(t, { caller: 'root' }, { impersonation: { browser: undefined } })
    await button(page, 'Disable mary').waitFor()
    await shows(t, page.locator('#users-hint'), 'Browser mode is off')
    t.equal(await button(page, 'Impersonate mary').count(), 0)
  })
})
