import { cardOf } from './answer-card.js'
import { browserState, listUsers, SERVICE_ROOT } from './api.js'
import { afterTyping, byId, element, messageOf, onSubmit, setText } from './dom.js'
import { isWrite, tryRequest, type Answer, type ServiceRequest } from './request.js'

const SUGGESTIONS = 50

const field = (name: string): HTMLInputElement => byId(`try-${name}`)

let viewer = ''
let latestSuggestions = 0
let isSending = false

export function openTry(username: string): Promise<void> {
  viewer = username
  byId('answers').replaceChildren()
  field('path').placeholder = `${SERVICE_ROOT}orders`
  showFieldsOfMethod()
  return suggestUsers()
}

export async function suggestUsers(): Promise<void> {
  latestSuggestions++
  const thisCall = latestSuggestions
  const query = {
    q: field('user').value.trim(),
    status: field('disabled').checked ? 'any' : 'enabled',
    limit: String(SUGGESTIONS)
  }
  // A name can be typed without suggestions, and the request then says what is wrong.
  const { users } = await listUsers(query).catch(() => ({ users: [] }))
  // A later call has begun meanwhile, and its answer is the one to show.
  if (thisCall !== latestSuggestions) return
  byId('user-options').replaceChildren(
    ...users.map(({ username, displayName, enabled }) =>
      element('option', {
        value: username,
        label: enabled ? displayName : `${displayName} (disabled)`
      })
    )
  )
}

function showFieldsOfMethod(): void {
  byId('write-fields').hidden = !isWrite(field('method').value)
}

function readForm(): ServiceRequest & { user: string } {
  const method = field('method').value
  const path = field('path').value.trim()
  const body = field('body').value
  const url = URL.canParse(path, location.origin) ? new URL(path, location.origin) : undefined
  if (url?.origin !== location.origin) {
    throw new Error('Requests go to this service only. Give a path, such as /orders.')
  }
  // Outside its prefix, the plugin would not see the header.
  if (!`${url.pathname}/`.startsWith(SERVICE_ROOT)) {
    throw new Error(`Give a path under ${SERVICE_ROOT}, which is what switch-once guards here.`)
  }
  return {
    method,
    url,
    user: field('user').value.trim(),
    reason: field('reason').value.trim(),
    body: isWrite(method) && body !== '' ? body : undefined,
    contentType: field('type').value.trim()
  }
}

async function compare(): Promise<void> {
  const switched = readForm()
  const own = { ...switched, user: undefined, reason: '' }
  // With the cookie, the request "as yourself" would be the target's.
  if ((await browserState()).impersonation !== null) {
    throw new Error('This browser is impersonating someone. Finish that first.')
  }
  const outcomeOf = (request: ServiceRequest): Promise<Answer | string> =>
    tryRequest(request).catch(messageOf)
  const [asSelf, asUser] = await Promise.all([
    isWrite(own.method)
      ? `Not sent. A write is sent once, as ${switched.user} only.`
      : outcomeOf(own),
    outcomeOf(switched)
  ])
  byId('answers').replaceChildren(
    cardOf(`As yourself (${viewer})`, own, asSelf),
    cardOf(`As ${switched.user}`, switched, asUser)
  )
}

onSubmit('try-form', async () => {
  if (isSending) return
  isSending = true
  field('send').ariaDisabled = 'true'
  setText('try-error', '')
  byId('answers').replaceChildren()
  await compare().catch((error: unknown) => setText('try-error', messageOf(error)))
  field('send').ariaDisabled = 'false'
  isSending = false
})
// A double click must not send a write twice, even where the first is answered at once.
field('send').addEventListener('click', (event) => {
  if (event.detail > 1) event.preventDefault()
})
afterTyping(field('user'), suggestUsers)
field('disabled').addEventListener('change', () => void suggestUsers())
field('method').addEventListener('change', showFieldsOfMethod)
