import t from 'tap'
import { startProxy, startService } from '../../helpers/browser-mode.js'
import { send } from '../../helpers/http.js'
import { as } from '../../helpers/people.js'

const servers = {
  gateway: startProxy,
  'plugin under a prefix': (t) => startService(t, {}, { prefix: '/api' }),
  'plugin that ignores trailing slashes': (t) =>
    startService(t, {}, { server: { routerOptions: { ignoreTrailingSlash: true } } })
}

for (const [name, startServer] of Object.entries(servers)) {
  t.test(name, async (t) => {
    const { origin, prefix } = await startServer(t)
    const get = (path, headers) => send(origin, `${prefix}/_switch-once/${path}`, { headers })
    const page = await get('console')
    t.match(page.headers, {
      'content-type': /^text\/html/,
      'content-security-policy': /^default-src 'none'.*frame-ancestors 'none'/
    })
    t.notMatch(page.headers['content-security-policy'], /unsafe|\*/)
    for (const [, path] of page.text.matchAll(/(?:src|href)="([^"#]+)"/g)) {
      const { status, headers } = await get(path)
      t.equal(status, 200, path)
      t.has(headers, {
        'x-content-type-options': 'nosniff',
        'cross-origin-resource-policy': 'same-origin',
        'cache-control': 'no-store'
      })
    }
    t.equal((await get('console/')).headers.location, '../console')
    for (const file of ['..%2Fpages.js', 'index.html', 'banner.js', 'constructor']) {
      t.equal((await get(`console/${file}`)).status, 404, file)
    }
    t.equal(
      (await get('console', await as('root', 'mary'))).headers['x-switch-user-error'],
      'SWITCH_ONCE_ROUTE_FORBIDS',
      'the header is not ignored'
    )
  })
}
