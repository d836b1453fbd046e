import t from 'tap'
import { crossSiteRefusal } from '../../dist/src/browser/same-origin.js'

const host = 'own.test:8443'

t.test('only a page of our own origin, or a client that is no browser, passes', async (t) => {
  for (const [passes, headers, secure = true] of [
    [true, { host }],
    [true, { host, 'sec-fetch-site': 'same-origin', origin: 'https://name-at-the-proxy.test' }],
    [true, { host, 'sec-fetch-site': 'none' }],
    [false, { host, 'sec-fetch-site': 'same-site' }],
    [false, { host, 'sec-fetch-site': 'cross-site', origin: `https://${host}` }],
    [true, { host: host.toUpperCase(), origin: `https://${host}` }],
    [true, { ':authority': host, origin: `https://${host}` }],
    [true, { host, origin: `https://${host}` }, false],
    [true, { host, origin: `http://${host}` }, false],
    [false, { host, origin: `http://${host}` }],
    [false, { host, origin: 'https://own.test' }],
    [false, { host, origin: `https://sub.${host}` }],
    [false, { host, origin: 'null' }],
    [false, { origin: 'https://undefined' }]
  ]) {
    t.equal(
      crossSiteRefusal({ headers, secure }) === undefined,
      passes,
      JSON.stringify({ headers, secure })
    )
  }
})
