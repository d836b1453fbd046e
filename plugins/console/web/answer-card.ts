import { curlFor } from './curl.js'
import { element } from './dom.js'
import type { Answer, Trial } from './trial.js'

// A string, a bracket with its partner if it is empty, or a separator.
const JSON_TOKEN = /"(?:[^"\\]|\\.)*"?|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g
const MAX_INDENT = 32

/** One side of the comparison: an answer, or the words that stand in for it. */
export function cardOf(title: string, trial: Trial, outcome: Answer | string): HTMLElement {
  const isAnswer = typeof outcome !== 'string'
  const header = element(
    'header',
    {},
    element('h2', {}, title),
    ...(isAnswer ? statusOf(outcome) : [])
  )
  const details = isAnswer
    ? detailsOf(trial, outcome)
    : [element('p', { className: 'empty' }, outcome)]
  return element(
    'section',
    { className: 'card answer', ariaLabel: title },
    header,
    ...details,
    curlOf(trial)
  )
}

function statusOf({
  response: { status, statusText, ok, type },
  milliseconds
}: Answer): HTMLElement[] {
  const isRedirect = type === 'opaqueredirect'
  return [
    element('span', { className: 'muted' }, `${milliseconds} ms`),
    element(
      'span',
      { className: `badge ${ok ? 'good' : status >= 400 ? 'bad' : ''}` },
      isRedirect ? 'Redirect' : `${status} ${statusText}`
    )
  ]
}

function detailsOf(trial: Trial, { response, text, isCut, why }: Answer): (HTMLElement | false)[] {
  const { headers, type } = response
  if (type === 'opaqueredirect')
    return [
      element(
        'p',
        { className: 'empty' },
        'Not followed. A browser hides where it leads: curl will show it.'
      )
    ]
  const wasIgnored =
    trial.user !== undefined &&
    !headers.has('x-switched-user') &&
    !headers.has('x-switch-user-error')
  const warning = wasIgnored
    ? 'Not switched: the answer has no X-Switched-User, so it may be your own.'
    : why
  const isJson = !isCut && /[/+]json\b/.test(headers.get('content-type') ?? '')
  return [
    warning !== undefined && element('p', { className: 'notice bad' }, warning),
    text === ''
      ? element('p', { className: 'empty' }, 'No body.')
      : code(isJson ? indented(text) : text),
    isCut && element('p', { className: 'notice' }, 'Only the start of the body is shown.'),
    element(
      'details',
      {},
      element('summary', {}, 'Headers'),
      code([...headers].map((header) => header.join(': ')).join('\n'))
    )
  ]
}

function curlOf(trial: Trial): HTMLElement {
  const command = code(curlFor(trial))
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

/** By its punctuation, since parsing would round large numbers and reorder keys. */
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
