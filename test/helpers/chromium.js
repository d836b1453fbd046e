import { chromium } from 'playwright-core'
import { issuer } from './people.js'
import { systemProgram } from './processes.js'

const program = systemProgram('chromium')

export const { skip } = program

/**
 * Returns a function that opens a page in a profile of its own. Its test fails on an uncaught error
 * or a breach of a page's policy.
 */
export async function launch(t) {
  const browser = await chromium.launch({ executablePath: program.path })
  t.teardown(() => browser.close())
  return async (t, { url, caller, allowsBreaches = false, ...options } = {}) => {
    const context = await browser.newContext(options)
    t.teardown(() => context.close())
    context.on('weberror', (error) => t.fail(String(error.error())))
    context.on('console', (message) => {
      if (!allowsBreaches && /Content.Security.Policy|Trusted/i.test(message.text())) {
        t.fail(message.text())
      }
    })
    if (caller !== undefined) {
      await context.addCookies([
        { name: 'login', value: await issuer.token(caller), url: new URL(url).origin }
      ])
    }
    const page = await context.newPage()
    if (url !== undefined) await page.goto(url)
    return page
  }
}

export const button = (page, name) => page.getByRole('button', { name, exact: true })
export const banner = (page) => page.getByRole('region', { name: 'Impersonation' })

/** Waits for the element to show this text, as one assertion. */
export async function shows(t, locator, text) {
  await locator.filter({ hasText: text }).waitFor()
  t.pass(`shows ${text}`)
}
