import { browserState, call, hasToken, Refusal, SERVICE_ROOT, useToken, type User } from './api.js'
import { byId, messageOf, onSubmit, setText } from './dom.js'
import { openTry, suggestUsers } from './try-view.js'
import { openUsers } from './users-view.js'

const VIEWS = ['sign-in', 'impersonating', 'users', 'try'] as const

let isSignedIn = false

function showView(shown: (typeof VIEWS)[number]): void {
  isSignedIn = shown === 'users' || shown === 'try'
  for (const view of VIEWS) byId(`${view}-view`).hidden = view !== shown
  byId('tabs').hidden = !isSignedIn
  byId('account').hidden = !isSignedIn
  for (const tab of ['users', 'try']) byId(`${tab}-tab`).ariaCurrent = tab === shown ? 'page' : null
}

function showTab(): void {
  showView(location.hash === '#try' ? 'try' : 'users')
}

async function open(): Promise<void> {
  const { available, impersonation } = await browserState()
  if (impersonation !== null) {
    // Every call would be made as the target, or refused. The banner is on this page too, and has
    // the button that finishes the impersonation.
    const { refusal } = impersonation
    setText(
      'impersonating-title',
      refusal === undefined
        ? `You are impersonating ${impersonation.displayName}`
        : 'This impersonation has stopped'
    )
    setText('impersonating-error', refusal?.code.replace('SWITCH_ONCE_', '') ?? '')
    byId('service-link').hidden = refusal !== undefined
    showView('impersonating')
    return
  }
  const { caller } = await call<{ caller: User }>('whoami')
  setText('account-name', caller.username)
  setText('account-button', hasToken() ? 'Forget token' : 'Use a token')
  showTab()
  await Promise.all([openUsers(caller.username, available), openTry(caller.username)])
}

function askForToken(problem: string): void {
  useToken(undefined)
  setText('sign-in-error', problem)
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
  if (!/^[!-~]+$/.test(token)) {
    askForToken('That is not a token. Paste it whole, with nothing around it.')
    return
  }
  useToken(token)
  start()
})

byId('account-button').addEventListener('click', () => {
  // A reload forgets the token.
  if (hasToken()) location.reload()
  else askForToken('')
})
byId<HTMLAnchorElement>('service-link').href = SERVICE_ROOT

addEventListener('hashchange', () => {
  if (!isSignedIn) return
  showTab()
  // Someone may have been disabled on the other tab.
  if (location.hash === '#try') void suggestUsers()
})
// After Back from an impersonated page, the browser's cached copy of this one is out of date.
addEventListener('pageshow', ({ persisted }) => {
  if (persisted) location.reload()
})

start()
