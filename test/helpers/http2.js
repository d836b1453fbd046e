import { once } from 'node:events'
import { connect } from 'node:http2'

export function connectHttp2(t, origin) {
  const session = connect(origin).on('error', () => {})
  t.teardown(() => session.destroy())
  return session
}

export async function sendHttp2(session, path, { headers } = {}) {
  const stream = session.request({ ':path': path, ...headers })
  const [response] = await once(stream, 'response')
  const text = Buffer.concat(await stream.toArray()).toString()
  return {
    status: response[':status'],
    headers: response,
    text,
    get json() {
      return JSON.parse(text)
    }
  }
}
