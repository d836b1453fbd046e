import t from 'tap'
import { startGateway } from '../helpers/apps.js'
import { browserOptions, serveUpstream, visitor } from '../helpers/browser-mode.js'
import { frontProxies } from '../helpers/front-proxies.js'

for (const [flavour, { skip, start }] of Object.entries(frontProxies)) {
  t.test(`browser mode behind ${flavour}`, { skip }, async (t) => {
    const { url: gateway } = await startGateway(
      t,
      browserOptions({ forwardAuth: { flavour }, trustedProxies: ['127.0.0.1'] })
    )
    const origin = await start(t, { gateway, service: await serveUpstream(t) })
    const root = await visitor({ origin }, 'root')
    t.equal(
      (await root.start({ user: 'mary', returnTo: '/'.padEnd(2000, 'x') }, { origin })).status,
      200
    )
    const switched = await root.me()
    t.strictSame(
      [switched.json, switched.headers['set-cookie'], switched.headers['clear-site-data']],
      [{ user: 'mary' }, undefined, undefined]
    )
    t.equal((await root.finish({ origin })).status, 200)
    t.strictSame((await root.me()).json, { user: 'root', cookie: 'session=mine' })
    root.jar['switch-once'] = 'altered'
    t.strictSame([(await root.me()).code, root.jar['switch-once']], ['NOT_PERMITTED', undefined])
  })
}
