import { browserState, call, hasToken, Refusal, SERVICE_ROOT, useToken, type User } from './api.js'
import { byId, messageOf, onSubmit, say } from './dom.js'
import { openTry, suggestUsers } from './try.js'
import { openUsers } from './users.js'

const VIEWS = ['sign-in', 'impersonating', 'users', 'try'] as const

let isSignedIn = false

function showView(shown: (typeof VIEWS)[number]): void {
  isSignedIn = shown === 'users' || shown === 'try'
  for (const view of VIEWS) byId(`${view}-view`).hidden = view !== shown
  byId('tabs').hidden = byId('account').hidden = !isSignedIn
  for (const tab of ['users', 'try']) byId(`${tab}-tab`).ariaCurrent = tab === shown ? 'page' : null
}

function showTab(): void {
  showView(location.hash === '#try' ? 'try' : 'users')
}

async function open(): Promise<void> {
  const { available, impersonation } = await browserState()
  if (impersonation !== null) {
    // Every call would be made as the target, or refused. The banner is on this page too, and finishes it.
    const { refusal } = impersonation
    say(
      'impersonating-title',
      refusal === undefined
        ? `You are impersonating ${impersonation.displayName}`
        : 'This impersonation has stopped'
    )
    say('impersonating-error', refusal?.code.replace('SWITCH_ONCE_', '') ?? '')
    byId('service-link').hidden = refusal !== undefined
    return showView('impersonating')
  }
  const { caller } = await call<{ caller: User }>('whoami')
  say('account-name', caller.username)
  say('account-button', hasToken() ? 'Forget token' : 'Use a token')
  showTab()
  await Promise.all([openUsers(caller.username, available), openTry(caller.username)])
}

function askForToken(problem: string): void {
  useToken(undefined)
  say('sign-in-error', problem)
  showView('sign-in')
  byId('token').focus()
}

function start(): void {
  open().catch((error: unknown) => {
    // Arriving with no credential is no error.
    const isAnonymous =
      !hasToken() && error instanceof Refusal && error.code === 'SWITCH_ONCE_UNAUTHENTICATED'
    askForToken(isAnonymous ? '' : messageOf(error))
  })
}

onSubmit('sign-in-form', () => {
  const input = byId<HTMLInputElement>('token')
  const token = input.value.trim().replace(/^bearer\s+/i, '')
  input.value = ''
  if (!/^[!-~]+$/.test(token))
    return askForToken('That is not a token. Paste it whole, with nothing around it.')
  useToken(token)
  start()
})

byId('account-button').addEventListener('click', () =>
  hasToken() ? location.reload() : askForToken('')
)
byId<HTMLAnchorElement>('service-link').href = SERVICE_ROOT

addEventListener('hashchange', () => {
  if (!isSignedIn) return
  showTab()
  // Someone may have been disabled on the other tab.
  if (location.hash === '#try') void suggestUsers()
})
// Back from an impersonated page, a kept copy of this one would be out of date.
addEventListener('pageshow', ({ persisted }) => {
  if (persisted) location.reload()
})

start()
