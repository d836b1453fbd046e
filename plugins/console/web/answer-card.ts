import { curlFor } from './curl.js'
import { element } from './dom.js'
import type { Answer, ServiceRequest } from './request.js'

// A string, a bracket with its partner if it is empty, or a separator.
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"?|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g
const MAX_INDENT = 32

/** One side of the comparison: an answer, or the words that stand in for it. */
export function cardOf(
  title: string,
  request: ServiceRequest,
  outcome: Answer | string
): HTMLElement {
  const header = element('header', {}, element('h2', {}, title))
  const card = element('section', { className: 'card answer', ariaLabel: title }, header)
  if (typeof outcome === 'string') {
    card.append(placeholder(outcome))
  } else {
    header.append(...statusOf(outcome))
    card.append(...detailsOf(request, outcome))
  }
  card.append(curlOf(request))
  return card
}

function statusOf({ response, milliseconds }: Answer): HTMLElement[] {
  const isRedirect = response.type === 'opaqueredirect'
  const label = isRedirect ? 'Redirect' : `${response.status} ${response.statusText}`
  return [
    element('span', { className: 'muted' }, `${milliseconds} ms`),
    element('span', { className: `badge ${badgeClassOf(response)}` }, label)
  ]
}

function badgeClassOf({ ok, status }: Response): string {
  if (ok) return 'good'
  return status >= 400 ? 'bad' : ''
}

function detailsOf(request: ServiceRequest, answer: Answer): HTMLElement[] {
  const { headers, type } = answer.response
  if (type === 'opaqueredirect') {
    return [placeholder('Not followed. A browser hides where it leads: curl will show it.')]
  }
  const details: HTMLElement[] = []
  const warning = warningOf(request, answer)
  if (warning !== undefined) details.push(element('p', { className: 'notice bad' }, warning))
  details.push(bodyOf(answer))
  if (answer.isTruncated) {
    details.push(element('p', { className: 'notice' }, 'Only the start of the body is shown.'))
  }
  const headerLines = [...headers].map(([name, value]) => `${name}: ${value}`).join('\n')
  details.push(element('details', {}, element('summary', {}, 'Headers'), code(headerLines)))
  return details
}

function warningOf(
  { user }: ServiceRequest,
  { response, explanation }: Answer
): string | undefined {
  const { headers } = response
  const wasIgnored =
    user !== undefined && !headers.has('x-switched-user') && !headers.has('x-switch-user-error')
  if (wasIgnored) return 'Not switched: the answer has no X-Switched-User, so it may be your own.'
  return explanation
}

function bodyOf({ response, text, isTruncated }: Answer): HTMLElement {
  if (text === '') return placeholder('No body.')
  const isJson = /[/+]json\b/.test(response.headers.get('content-type') ?? '')
  return code(isJson && !isTruncated ? indented(text) : text)
}

function placeholder(text: string): HTMLElement {
  return element('p', { className: 'empty' }, text)
}

function curlOf(request: ServiceRequest): HTMLElement {
  const command = code(curlFor(request))
  const details = element('details', {}, element('summary', {}, 'curl command'), command)
  const result = element('span', { className: 'muted', role: 'status' })
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(command.textContent)
      result.textContent = 'Copied'
    } catch {
      // Over plain HTTP there is no clipboard to write to.
      details.open = true
      getSelection()?.selectAllChildren(command)
      result.textContent = 'Selected: press Ctrl+C'
    }
  }
  return element(
    'div',
    { className: 'curl' },
    details,
    element('footer', {}, element('button', { onclick: () => void copy() }, 'Copy as curl'), result)
  )
}

function code(text: string): HTMLElement {
  return element('pre', { tabIndex: 0 }, text)
}

/** Indents JSON by its punctuation, since parsing it would round large numbers and reorder keys. */
function indented(json: string): string {
  let depth = 0
  const lineBreak = (): string => `\n${'  '.repeat(Math.min(Math.max(depth, 0), MAX_INDENT))}`
  return json.replace(JSON_TOKEN, (token) => {
    if (token === '{' || token === '[') depth++
    if (token === '}' || token === ']') depth--
    if (token === '{' || token === '[' || token === ',') return token + lineBreak()
    if (token === '}' || token === ']') return lineBreak() + token
    return token === ':' ? ': ' : token.trim()
  })
}
