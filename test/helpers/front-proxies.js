import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { folderWith, repository } from './files.js'
import { freePort } from './http.js'
import { nginx, startNginx, untilListening } from './nginx.js'
import { start, systemProgram } from './processes.js'

const caddy = systemProgram('caddy')

/** A configuration from `folder`, after `edit`, with the addresses of this test's servers. */
function shipped(name, { address, gateway, service, folder = 'config/proxies', edit = String }) {
  const addresses = {
    '127.0.0.1:8080': address,
    '127.0.0.1:4180': new URL(gateway).host,
    '127.0.0.1:3000': new URL(service).host
  }
  return edit(readFileSync(join(repository, folder, name), 'utf8')).replace(
    /127\.0\.0\.1:\d+/g,
    (found) => addresses[found]
  )
}

async function startCaddy(t, configFor, files = {}) {
  const port = await freePort()
  const folder = folderWith({
    ...files,
    Caddyfile: `{\n\tadmin off\n\tauto_https off\n}\n${configFor(port)}`
  })
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder }
  await untilListening(
    start(t, caddy.path, ['run', '--config', 'Caddyfile'], { cwd: folder, env }),
    port
  )
  return port
}

/**
 * Each `start(t, { gateway, service, folder?, edit? }, tls?)` runs the shipped configuration and
 * returns its URL. `tls` is `{ lines, files }`.
 */
export const frontProxies = {
  nginx: {
    skip: nginx.skip,
    async start(t, servers, tls) {
      const { port } = await startNginx(
        t,
        (address) => {
          const config = shipped('nginx.conf', { ...servers, address })
          return tls
            ? config.replace(/listen .*;/, () => tls.lines.replace('443', address))
            : config
        },
        tls?.files
      )
      return `${tls ? 'https' : 'http'}://127.0.0.1:${port}`
    }
  },
  caddy: {
    skip: caddy.skip,
    async start(t, servers, tls) {
      const port = await startCaddy(
        t,
        (port) =>
          shipped('Caddyfile', servers).replace('http://:8080 {', () =>
            tls ? `https://:${port} {\n${tls.lines}` : `http://:${port} {`
          ),
        tls?.files
      )
      return `${tls ? 'https' : 'http'}://127.0.0.1:${port}`
    }
  }
}
