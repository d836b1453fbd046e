// This is a classic script with no imports, so that any page can include it. pages.ts serves it
// inside a function that sets `hasCookie`. It writes no markup and no <style>, which the page's own
// Content-Security-Policy might forbid.

declare const hasCookie: boolean

type BannerState = import('../../../src/browser/state.js').BrowserState['impersonation']

const BANNER_STYLE = `
:host {
  all: initial !important;
}
.bar {
  position: fixed;
  z-index: 2147483647;
  inset: auto 12px 12px;
  width: fit-content;
  margin: 0 auto;
  box-sizing: border-box;
  display: flex;
  flex-wrap: wrap;
  align-items: center;
  justify-content: center;
  gap: 6px 16px;
  padding: 8px 8px 8px 18px;
  font:
    14px/1.4 -apple-system,
    BlinkMacSystemFont,
    'Segoe UI',
    Roboto,
    Arial,
    sans-serif;
  color: #241a00;
  background: #ffd24d;
  direction: ltr;
  border: 1px solid #b58900;
  border-radius: 12px;
  box-shadow: 0 6px 24px #0005;
}
.stopped {
  color: #fff;
  background: #a51d2d;
  border-color: #ffb4b4;
}
.text {
  max-width: 44em;
  overflow-wrap: anywhere;
}
bdi {
  font-weight: 700;
}
.time {
  font-variant-numeric: tabular-nums;
}
.time:empty {
  display: none;
}
button {
  font: inherit;
  font-weight: 600;
  padding: 8px 14px;
  color: #fff;
  background: #241a00;
  border: 1px solid #0000;
  border-radius: 8px;
  cursor: pointer;
}
.stopped button {
  color: #7a1020;
  background: #fff;
}
button:focus-visible {
  outline: 2px solid #241a00;
  outline-offset: 2px;
}
.stopped button:focus-visible {
  outline-color: #fff;
}
`

// A module has no currentScript.
const ownScript = (document.currentScript ??
  document.querySelector('script[src*="_switch-once/banner.js"]')) as HTMLScriptElement
const ownUrl = (path: string): string => new URL(path, ownScript.src).href

const bannerHost = document.createElement('switch-once-banner')
const bar = createPart('div', 'bar', 'region')
const barText = createPart('span', 'text', 'status')
const barTime = createPart('span', 'time', 'timer')
const barButton = createPart('button', 'finish')

/**
 * Whom the page was loaded as: a username, null for the caller, undefined while that is not known.
 */
let loadedAs: string | null | undefined = hasCookie ? undefined : null
let returnPath: string | null = null
let ticker: number | undefined

function createPart(tag: string, className: string, role: string | null = null): HTMLElement {
  return Object.assign(document.createElement(tag), { className, role })
}

function show(text: (string | Node)[], action: string, onClick: () => void, stopped = true): void {
  clearInterval(ticker)
  if (bannerHost.shadowRoot === null) {
    const sheet = new CSSStyleSheet()
    sheet.replaceSync(BANNER_STYLE)
    const root = bannerHost.attachShadow({ mode: 'open' })
    root.adoptedStyleSheets = [sheet]
    root.append(bar)
    bar.ariaLabel = 'Impersonation'
    bar.append(barText, barTime, barButton)
  }
  bar.classList.toggle('stopped', stopped)
  barText.replaceChildren(...text)
  barTime.textContent = ''
  barButton.textContent = action
  barButton.onclick = onClick
  // The banner goes beside <body>, which may not be there yet, and which some applications replace.
  if (!bannerHost.isConnected) document.documentElement.append(bannerHost)
}

function showWithFinish(text: (string | Node)[], stopped = true): void {
  show(text, 'Finish impersonation', () => void finishImpersonation(), stopped)
}

function showUnknown(): void {
  show(
    ['You may be impersonating someone. This page cannot reach the service to find out.'],
    'Open the console',
    () => navigateTo(ownUrl('console'))
  )
}

function showState(state: BannerState): void {
  returnPath = state?.returnTo ?? returnPath
  if (state === null) {
    // Another tab has finished, or a refusal has cleared the cookie. What the page shows is still
    // the target's.
    if (loadedAs !== null || bannerHost.isConnected) showEnded()
  } else if (state.refusal !== undefined) {
    showWithFinish([`Impersonation has stopped: ${state.refusal.message.split('. ', 1)[0]}.`])
  } else {
    if (loadedAs === undefined) loadedAs = state.user
    const name = Object.assign(document.createElement('bdi'), { textContent: state.displayName })
    const isStale = loadedAs !== state.user
    const text = ['Viewing as ', name, ` (${state.caller})`]
    if (isStale) text.push('. Reload: this page was loaded as someone else.')
    showWithFinish(text, isStale)
    countDown(Date.now() + state.secondsLeft * 1000)
  }
}

function showEnded(): void {
  show(
    ['Impersonation has ended. Whatever this page sends now is sent as you.'],
    'Continue as yourself',
    () => void finishImpersonation()
  )
}

function countDown(end: number): void {
  const tick = (): void => {
    const left = Math.round((end - Date.now()) / 1000)
    if (left <= 0) {
      showWithFinish(['The time for this impersonation is up.'])
      return
    }
    barTime.textContent = `${clockTime(left)} left`
  }
  ticker = setInterval(tick, 1000)
  tick()
}

/** A duration as mm:ss, or as h:mm:ss from one hour on. */
function clockTime(seconds: number): string {
  const twoDigits = (value: number): string => String(value).padStart(2, '0')
  const hours = Math.floor(seconds / 3600)
  const rest = `${twoDigits(Math.floor(seconds / 60) % 60)}:${twoDigits(seconds % 60)}`
  return hours > 0 ? `${hours}:${rest}` : rest
}

async function refreshBanner(): Promise<void> {
  try {
    const response = await fetch(ownUrl('impersonation'))
    if (!response.ok) throw new Error(`status ${response.status}`)
    const { impersonation } = (await response.json()) as { impersonation: BannerState }
    showState(impersonation)
  } catch {
    if (hasCookie && !bannerHost.isConnected) showUnknown()
  }
}

async function finishImpersonation(): Promise<void> {
  try {
    const response = await fetch(ownUrl('impersonation'), { method: 'DELETE' })
    // 501: browser mode has been turned off meanwhile, which has finished it too.
    if (!response.ok && response.status !== 501) throw new Error(`status ${response.status}`)
    const { returnTo } = (await response.json()) as { returnTo?: string | null }
    navigateTo(returnTo ?? returnPath ?? location.href)
  } catch {
    showWithFinish(['Finishing failed, so you are still impersonating. Try again.'])
  }
}

function navigateTo(address: string): void {
  // The address is resolved against the origin, because the page may have a <base>.
  const url = new URL(address, location.origin)
  // Going to a fragment of this page would not load it again.
  if (url.pathname + url.search !== location.pathname + location.search) {
    location.assign(url)
    return
  }
  history.replaceState(history.state, '', url)
  location.reload()
}

if (hasCookie) void refreshBanner()
// All tabs share the cookie, so another may have started or finished.
document.addEventListener('visibilitychange', () => {
  if (!document.hidden) void refreshBanner()
})
addEventListener('focus', () => void refreshBanner())
