import { Refusal, SERVICE_ROOT } from './api.js'
import { byId, messageOf, onSubmit, setText } from './dom.js'

interface Question {
  readonly title: string
  readonly text: string
  readonly button: string
  readonly isDangerous?: boolean
  readonly asksForPage?: boolean
  /** Where it throws, the dialog stays open and says why. */
  act(answers: { reason: string; page: string }): Promise<void>
}

const dialog = byId<HTMLDialogElement>('confirm')
const reason = byId<HTMLInputElement>('confirm-reason')
const page = byId<HTMLInputElement>('confirm-page')
const pageLabel = byId('confirm-page-label')
const button = byId<HTMLButtonElement>('confirm-button')

let settle: ((isDone: boolean) => void) | undefined
let current: Question
let isBusy = false

/** Asks before an audited action, and takes its reason. Resolves to whether it was done. */
export function confirmAction(question: Question): Promise<boolean> {
  current = question
  setText('confirm-title', question.title)
  setText('confirm-text', question.text)
  setText('confirm-error', '')
  button.textContent = question.button
  button.className = question.isDangerous === true ? 'danger' : 'primary'
  reason.value = ''
  page.value ||= SERVICE_ROOT
  page.disabled = question.asksForPage !== true
  pageLabel.hidden = page.disabled
  dialog.showModal()
  return new Promise((resolve) => {
    settle = resolve
  })
}

onSubmit('confirm-form', async () => {
  if (isBusy) return
  isBusy = true
  try {
    await current.act({ reason: reason.value.trim(), page: page.value.trim() })
    dialog.close()
    settle?.(true)
  } catch (error) {
    const needsReason = error instanceof Refusal && error.code === 'SWITCH_ONCE_REASON_REQUIRED'
    setText(
      'confirm-error',
      needsReason ? 'Your grant for this user needs a reason.' : messageOf(error)
    )
    if (needsReason) reason.focus()
  } finally {
    isBusy = false
  }
})

// Once the request is on its way, closing the dialog would not take it back.
dialog.addEventListener('cancel', (event) => {
  if (isBusy) event.preventDefault()
})
byId('confirm-cancel').addEventListener('click', () => {
  if (!isBusy) dialog.close()
})
dialog.addEventListener('close', () => {
  if (!isBusy && !dialog.open) settle?.(false)
})
