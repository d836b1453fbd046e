// Whatever comes from a user or a service goes in as a text node. The page's policy forbids
// innerHTML outright.

type Child = Node | string | false | undefined

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const created = Object.assign(document.createElement(tag), properties)
  created.append(...children.filter((child) => child !== false && child !== undefined))
  return created
}

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found
}

/** Sets an element's text. The style sheet hides a notice that is empty. */
export function setText(id: string, message: string): void {
  byId(id).textContent = message
}

export function onSubmit(id: string, action: () => unknown): void {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault()
    action()
  })
}

const TYPING_PAUSE_MS = 200

export function afterTyping(input: HTMLInputElement, action: () => unknown): void {
  let timer: number | undefined
  input.addEventListener('input', () => {
    clearTimeout(timer)
    timer = setTimeout(action, TYPING_PAUSE_MS)
  })
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
