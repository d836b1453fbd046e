// The image's health check. It does not read the configuration, so it tries HTTP and then HTTPS.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'

async function statusOver(protocol) {
  const request = protocol.get({
    host: '127.0.0.1',
    port: process.env.SWITCH_ONCE_PORT,
    path: '/_switch-once/health',
    // The certificate is for the gateway's public name, and nothing secret is sent.
    rejectUnauthorized: false,
    signal: AbortSignal.timeout(4000)
  })
  const [response] = await once(request, 'response')
  return response.statusCode
}

const outcome = await statusOver(http)
  .catch(() => statusOver(https))
  .catch((error) => error.message)
console.log(`/_switch-once/health on port ${process.env.SWITCH_ONCE_PORT}: ${outcome}`)
process.exit(outcome === 200 ? 0 : 1)
