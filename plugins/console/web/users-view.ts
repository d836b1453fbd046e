import { browserState, call, hasToken, reasonHeader, type User } from './api.js'
import { confirmAction } from './confirm.js'
import { afterTyping, byId, element, messageOf, onSubmit, setText } from './dom.js'
import { Paginator, type Page } from './pagination.js'

const SHOWN_ROLES = 3

const search = byId<HTMLInputElement>('search')
const statuses = byId<HTMLFormElement>('filters').elements.namedItem('status') as RadioNodeList

let viewer = { username: '', canImpersonate: false }
let pages: Paginator
let pageNumber = 1
let latestLoad = 0

/**
 * Opens the list at the search, filter and page that the address holds. They are kept there so that
 * finishing an impersonation can return to them.
 */
export function openUsers(username: string, isBrowserModeOn: boolean): Promise<void> {
  viewer = { username, canImpersonate: isBrowserModeOn && !hasToken() }
  setText('users-hint', viewer.canImpersonate ? '' : whyNoImpersonation(isBrowserModeOn))
  const query = new URLSearchParams(location.search)
  search.value = query.get('q') ?? ''
  // A value that no radio button has is ignored.
  statuses.value = query.get('status') ?? 'enabled'
  const page = Number(query.get('page'))
  return newSearch(Number.isSafeInteger(page) && page > 0 ? page : 1)
}

function whyNoImpersonation(isBrowserModeOn: boolean): string {
  return isBrowserModeOn
    ? 'Impersonating in the browser needs a client certificate or a login cookie, since a ' +
        'pasted token does not go along to other pages. Try a request works with the token.'
    : 'Browser mode is off (impersonation.browser), so pages cannot be viewed as another user. ' +
        'Try a request works without it.'
}

function newSearch(page = 1): Promise<void> {
  pages = new Paginator(search.value.trim(), statuses.value)
  return load(page)
}

async function load(number: number): Promise<void> {
  latestLoad++
  const thisLoad = latestLoad
  byId('user-list').ariaBusy = 'true'
  const page = await pages.get(number).catch((error: unknown) => messageOf(error))
  if (thisLoad !== latestLoad) return
  byId('user-list').ariaBusy = 'false'
  byId('user-list').hidden = typeof page === 'string'
  setText('users-done', '')
  setText('users-error', typeof page === 'string' ? page : '')
  if (typeof page !== 'string') show(page)
}

function show({ users, number, next, canManage }: Page): void {
  pageNumber = number
  byId('user-rows').replaceChildren(...users.map((user) => rowOf(user, canManage)))
  byId('no-users').hidden = users.length > 0
  const noun = users.length === 1 ? 'user' : 'users'
  setText('page-number', `Page ${number} · ${users.length} ${noun}`)
  // Not `disabled`, which would take the keyboard's focus away.
  byId('previous').ariaDisabled = String(number === 1)
  byId('next').ariaDisabled = String(next === null)
  saveInAddress(number)
}

function saveInAddress(number: number): void {
  const query = new URLSearchParams()
  if (pages.q !== '') query.set('q', pages.q)
  if (pages.status !== 'enabled') query.set('status', pages.status)
  if (number > 1) query.set('page', String(number))
  const address = new URL(location.href)
  address.search = String(query)
  history.replaceState(null, '', address)
}

function rowOf(user: User, canManage: boolean): HTMLElement {
  const { username, enabled } = user
  const isViewer = username === viewer.username
  const actions = isViewer ? [] : actionsOf(user, canManage)
  const cells = [
    element('th', { scope: 'row' }, personOf(user, isViewer)),
    element('td', { className: 'roles' }, ...chipsOf(user.roles)),
    element('td', { className: 'groups' }, user.groups.join(', ')),
    element('td', { className: 'actions' }, ...actions)
  ]
  return element('tr', { className: enabled ? '' : 'disabled' }, ...cells)
}

function actionsOf(user: User, canManage: boolean): HTMLElement[] {
  function button(
    text: string,
    className: string,
    act: (user: User) => Promise<unknown>
  ): HTMLElement {
    const ariaLabel = `${text} ${user.username}`
    return element('button', { className, ariaLabel, onclick: () => void act(user) }, text)
  }
  const buttons: HTMLElement[] = []
  if (viewer.canImpersonate && user.canImpersonate) {
    buttons.push(button('Impersonate', 'accent', impersonate))
  }
  if (canManage) buttons.push(button(user.enabled ? 'Disable' : 'Enable', 'toggle', toggle))
  return buttons
}

function personOf({ username, displayName, enabled }: User, isViewer: boolean): HTMLElement {
  const initials = displayName
    .match(/(?<![\p{L}\p{N}])[\p{L}\p{N}]/gu)
    ?.slice(0, 2)
    .join('')
  const avatar = element('span', { className: 'avatar', ariaHidden: 'true' }, initials)
  const labels = [
    element('bdi', { className: 'name' }, displayName),
    isViewer && element('span', { className: 'badge' }, 'You'),
    !enabled && element('span', { className: 'badge bad' }, 'Disabled'),
    element('bdi', { className: 'username' }, username)
  ]
  return element('div', { className: 'person' }, avatar, element('div', {}, ...labels))
}

function chipsOf(roles: readonly string[]): HTMLElement[] {
  const chips = roles.map((role) => element('span', { className: 'chip' }, role))
  const rest = chips.splice(SHOWN_ROLES)
  return rest.length === 0
    ? chips
    : [...chips, element('details', {}, element('summary', {}, `${rest.length} more`), ...rest)]
}

function impersonate({ username, displayName }: User): Promise<boolean> {
  return confirmAction({
    title: `Impersonate ${displayName}`,
    text:
      `Every tab of this browser will use the service as ${username} until you finish. ` +
      'Each request is audited under your name.',
    button: 'Start impersonation',
    asksForPage: true,
    async act({ reason, page }) {
      const destination = new URL(page, location.origin)
      if (destination.origin !== location.origin) {
        throw new Error('Give a page of this service, such as /orders.')
      }
      await call('impersonation', {
        method: 'POST',
        json: { user: username, reason, returnTo: location.pathname + location.search }
      })
      // Otherwise the page would open as the viewer, with nothing to say so.
      if ((await browserState()).impersonation === null) {
        throw new Error('The browser did not keep the cookie. Allow cookies for this site.')
      }
      location.assign(destination)
    }
  })
}

async function toggle({ username, displayName, enabled }: User): Promise<void> {
  const verb = enabled ? 'Disable' : 'Enable'
  const isDone = await confirmAction({
    title: `${verb} ${displayName}`,
    text: enabled
      ? `Requests by ${username} will be refused from now on. You can enable the account again.`
      : `${username} will be able to use the service again.`,
    button: `${verb} account`,
    isDangerous: enabled,
    act: ({ reason }) =>
      call(`users/${encodeURIComponent(username)}`, {
        method: 'PATCH',
        headers: reasonHeader(reason),
        json: { enabled: !enabled }
      })
  })
  if (!isDone) return
  await load(pageNumber)
  const newStatus = enabled ? 'disabled' : 'enabled'
  setText('users-done', `${displayName} is now ${newStatus}.`)
  // The button that had the focus has gone with its row.
  byId('users-done').focus()
}

function onPageButton(id: string, step: number): void {
  byId(id).addEventListener('click', () => {
    if (byId(id).ariaDisabled !== 'true') void load(pageNumber + step)
  })
}

afterTyping(search, () => {
  if (search.value.trim() !== pages.q) void newSearch()
})
onSubmit('filters', newSearch)
byId('statuses').addEventListener('change', () => void newSearch())
onPageButton('previous', -1)
onPageButton('next', 1)
