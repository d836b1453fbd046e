import { headersOf, type ServiceRequest } from './request.js'

/** One command for a POSIX shell. It names the variable that holds a token, and never the token. */
export function curlFor(request: ServiceRequest): string {
  const { method, url, reason, body } = request
  const headers = { ...headersOf(request) }
  if (reason !== '') headers['X-Switch-User-Reason'] = reason
  const lines = [
    `curl --globoff ${methodFlags(method)}`,
    '-H "Authorization: Bearer ${SWITCH_ONCE_TOKEN:?}"',
    ...Object.entries(headers).map(([name, value]) => `-H ${quote(`${name}: ${value}`)}`)
  ]
  if (body !== undefined) lines.push(`--data-raw ${quote(body)}`)
  lines.push(quote(url.origin + url.pathname + url.search))
  return lines.join(' \\\n  ')
}

function methodFlags(method: string): string {
  if (method === 'HEAD') return '--head'
  return method === 'GET' ? '-i' : `-i -X ${method}`
}

function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`
}
