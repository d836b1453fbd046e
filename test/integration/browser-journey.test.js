import t from 'tap'
import { banner, button, launch, shows, skip } from '../helpers/chromium.js'
import { runDemo } from '../helpers/demo.js'
import { readAudit } from '../helpers/files.js'

t.test('the demo, in Chromium', { skip }, async (t) => {
  const open = await launch(t)
  const demo = await runDemo(t)

  await t.test(
    'list, impersonate, see the page as Mary, finish, disable her, see her refused',
    async (t) => {
      const mary = await open(t, { url: demo.loginUrl('mary') })
      await shows(t, mary.getByRole('alert'), /Only administrators and impersonators/)
      await mary.goto(demo.browserUrl)
      await shows(t, mary.locator('h1'), 'Orders of mary')
      t.equal(await mary.locator('switch-once-banner').count(), 0)

      const page = await open(t, { url: demo.loginUrl('root') })
      await shows(t, page.locator('#page-number'), '4 users')
      const cookies = await page.context().cookies()
      await page.getByLabel('Search users').fill('kelly')
      await shows(t, page.locator('#page-number'), '1 user')
      await button(page, 'Impersonate mary').click()
      await page.getByRole('dialog').getByLabel('Reason').fill('ticket 4711')
      await button(page, 'Start impersonation').click()
      await shows(t, banner(page), /Mary Kelly \(root\)1\d:\d\d left/)
      t.equal(await page.locator('main').innerText(), await mary.locator('main').innerText())
      t.has(
        readAudit(demo.file('audit.log')).find(({ path }) => path === '/'),
        { caller: 'root', target: 'mary', reason: 'ticket 4711' }
      )

      await button(page, 'Finish impersonation').click()
      await shows(t, page.locator('#page-number'), '1 user')
      t.equal(await page.getByLabel('Search users').inputValue(), 'kelly')
      t.strictSame([await page.context().cookies(), await banner(page).count()], [cookies, 0])

      await button(page, 'Disable mary').click()
      await button(page, 'Disable account').click()
      await shows(t, page.getByRole('status'), 'Mary Kelly is now disabled.')
      await page.getByRole('radio', { name: 'Disabled' }).check()
      await shows(t, page.locator('tr.disabled'), /Mary KellyDisabled/)
      t.equal(await button(page, 'Impersonate mary').count(), 0)
      t.equal((await mary.reload()).status(), 401)
      await mary.goto(`${demo.browserUrl}/_switch-once/console`)
      await shows(t, mary.getByRole('alert'), /your account is disabled/)

      await page.getByRole('link', { name: 'Try a request' }).click()
      await page.getByLabel('Path').fill('/orders')
      await page.getByLabel('As user').fill('mary')
      await button(page, 'Send').click()
      await shows(
        t,
        page.getByRole('region', { name: 'As mary' }),
        /403.*TARGET_DISABLED: That account is disabled/
      )

      await page.getByRole('link', { name: 'Users' }).click()
      await button(page, 'Enable mary').click()
      await button(page, 'Enable account').click()
      await shows(t, page.getByRole('status'), 'Mary Kelly is now enabled.')
      t.equal((await mary.goto(demo.browserUrl)).status(), 200)
    }
  )

  await t.test('by client certificate, with the keyboard alone', async (t) => {
    const clientCertificates = [
      { origin: demo.url, certPath: demo.file('root.pem'), keyPath: demo.file('root.key') }
    ]
    const page = await open(t, {
      url: `${demo.url}/_switch-once/console`,
      clientCertificates,
      ignoreHTTPSErrors: true
    })
    async function press(name) {
      await button(page, name).waitFor()
      for (
        let tabs = 0;
        tabs < 30 && (await button(page, name).and(page.locator(':focus')).count()) === 0;
        tabs++
      ) {
        await page.keyboard.press('Tab')
      }
      await page.keyboard.press('Enter')
    }
    await press('Impersonate dtanner')
    await press('Start impersonation')
    await shows(t, banner(page), 'David Tanner (root)')
    t.has(await page.context().cookies(), [
      { name: 'switch-once', httpOnly: true, secure: true, sameSite: 'Lax' }
    ])
    await press('Finish impersonation')
    await shows(t, page.locator('#account'), 'Signed in as root')
  })
})
