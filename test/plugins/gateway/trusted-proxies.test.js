import { BlockList, isIPv4 } from 'node:net'
import fc from 'fast-check'
import t from 'tap'
import { clientOf } from '../../../dist/src/gateway/listener/client.js'
import { compileTrustedProxies } from '../../../dist/src/gateway/listener/trusted-proxies.js'

// The tables hold the results of the first release, which did not use proxy-addr.

const compile = (...entries) => compileTrustedProxies(entries, ['trustedProxies'])

// Each row has an entry, addresses that it trusts, and addresses that it does not.
const RANGES = [
  ['192.0.2.1', ['192.0.2.1', '::ffff:192.0.2.1', '::FFFF:c000:201'], ['192.0.2.2', '::192.0.2.1']],
  ['192.0.2.1', [], ['192.0.2.01', '0xc0.0.2.1', '3221225985', '192.0.513', '192.0.2.1:80']],
  ['192.0.2.77/024', ['192.0.2.0', '192.0.2.255'], ['192.0.3.0', '64:ff9b::192.0.2.1']],
  ['0.0.0.0/0', ['0.0.0.0', '255.255.255.255', '::ffff:192.0.2.1'], ['::1', '::192.0.2.1']],
  ['192.0.2.1/0', ['203.0.113.1'], ['2001:db8::1']],
  ['::/0', ['::', 'ffff::1', '192.0.2.1', '::ffff:192.0.2.1'], ['unknown', '', '[::1]', undefined]],
  ['::/80', ['::1', '192.0.2.1'], ['::1:0:0:0']],
  ['::/81', ['::1'], ['192.0.2.1']],
  ['::/96', ['::192.0.2.1'], ['192.0.2.1']],
  ['::ffff:0:0/95', ['192.0.2.1', '::fffe:0:1'], ['::1']],
  ['::ffff:0:0/96', ['192.0.2.1', '::ffff:192.0.2.1'], ['::fffe:0:1', '::192.0.2.1']],
  ['::ffff:192.0.2.1/8', ['203.0.113.1', '::1'], ['2001:db8::1']],
  ['::ffff:192.0.2.0/120', ['192.0.2.9', '::ffff:192.0.2.9'], ['192.0.3.9']],
  ['::ffff:192.0.2.1', ['192.0.2.1'], ['192.0.2.2']],
  ['::192.0.2.1', ['::c000:201'], ['192.0.2.1']],
  ['2001:DB8::/32', ['2001:db8:0:0:0:0:0:1'], ['2001:db9::', '32.1.13.184']],
  ['fe80::1%eth0', ['fe80::1', 'fe80::1%eth1'], ['fe80::2%eth0']],
  ['fe80::%eth0.5/10', ['fe80::1%br-lan'], ['fec0::1']]
]

const BAD_ENTRIES = [
  ...['loopback', 'uniquelocal', 'localhost', '', ' 192.0.2.1', '192.0.2.1,192.0.2.2'],
  ...['010.0.0.1', '0x7f.0.0.1', '127.1', '2130706433', '192.0.2.256', '192.0.2.1%eth0'],
  ...['192.0.2.1:80', '[::1]', '[::1]:80', '192.0.2.0/255.255.255.0'],
  ...['192.0.2.0/33', '::/129', '192.0.2.0/', '/24', '::/-1', '::/0064', '192.0.2.0/24/8']
]

const PEER = '192.0.2.1'
const proxies = (count) => Array(count).fill('192.0.2.9').join(', ')

// Each row has the X-Forwarded-For of a trusted peer, and the client's address.
const FORWARDED_FOR = [
  [undefined, PEER],
  ['', PEER],
  ['203.0.113.7', '203.0.113.7'],
  ['198.51.100.1, 203.0.113.7,192.0.2.9', '203.0.113.7'],
  ['192.0.2.8, 192.0.2.9', '192.0.2.8'],
  ['203.0.113.7:4711, 192.0.2.9:80', '203.0.113.7'],
  ['[2001:DB8::7]:4711', '2001:DB8::7'],
  ['[2001:db8::7], [192.0.2.9]', '2001:db8::7'],
  ['::ffff:203.0.113.7, ::ffff:192.0.2.9', '203.0.113.7'],
  ['::ffff:cb00:7107', '::ffff:cb00:7107'],
  ['203.0.113.7, ::192.0.2.9', '::192.0.2.9'],
  ['\t203.0.113.7\u00a0, 192.0.2.9', '203.0.113.7'],
  ['fe80::1%eth0', 'fe80::1%eth0'],
  [`fe80::1%${'a'.repeat(57)}`, PEER],
  ['unknown', PEER],
  ['unknown, 203.0.113.7', '203.0.113.7'],
  ['203.0.113.7, unknown, 192.0.2.9', '192.0.2.9'],
  ['203.0.113.7,, 192.0.2.9', '192.0.2.9'],
  ['203.0.113.7,', PEER],
  ['203.0.113.7 192.0.2.9', PEER],
  ['203.0.113.7, 192.0.2.09', PEER],
  ['203.0.113.7:', PEER],
  ['203.0.113.7, []', PEER],
  [`203.0.113.7, ${proxies(15)}`, '203.0.113.7'],
  [`203.0.113.7, ${proxies(16)}`, '192.0.2.9']
]

t.test('which addresses an entry trusts, alone and in a list', async (t) => {
  for (const [entry, trusted, untrusted] of RANGES) {
    for (const isTrusted of [compile(entry), compile('198.51.100.200', entry)]) {
      t.strictSame([...trusted, ...untrusted].filter(isTrusted), trusted, entry)
    }
  }
  t.equal(compile()(PEER), false, 'an empty list trusts nobody')
})

t.test('a bad entry is refused, and its place is named', async (t) => {
  const expected = {
    path: ['trustedProxies', 1],
    problem: 'expected an IP address or a range, such as 192.0.2.0/24'
  }
  for (const entry of BAD_ENTRIES) t.throws(() => compile('::1', entry), expected, entry)
})

t.test('the client is the last valid address that is not a trusted proxy', async (t) => {
  const isTrusted = compile('192.0.2.0/24')
  const ipOf = (remoteAddress, header) =>
    clientOf({ socket: { remoteAddress }, headers: { 'x-forwarded-for': header } }, isTrusted).ip
  for (const [header, ip] of FORWARDED_FOR) {
    t.equal(ipOf(PEER, header), ip, `${header}`)
    t.equal(ipOf(`::ffff:${PEER}`, header), ip, 'from an IPv4-mapped peer')
    t.equal(ipOf('::ffff:198.51.100.1', header), '198.51.100.1', 'from an untrusted peer')
    t.equal(ipOf(undefined, header), null, 'from a closed socket')
  }
})

t.test("every prefix length matches as Node's BlockList does", async (t) => {
  const prefix = fc.constantFrom('', '::', '::ffff:', '::fffe:', '::1:ffff:', '2001:db8::', 'ff::')
  const ipv4 = fc.oneof(fc.ipV4(), fc.constantFrom('0.0.0.0', '192.0.2.1', '192.0.2.2'))
  const address = fc.oneof(
    { arbitrary: fc.tuple(prefix, ipv4).map((parts) => parts.join('')), weight: 4 },
    fc.ipV6()
  )
  const familyOf = (ip) => (isIPv4(ip) ? 'ipv4' : 'ipv6')
  const agrees = fc.property(address, address, (base, candidate) => {
    for (let length = 0; length <= (isIPv4(base) ? 32 : 128); length++) {
      const list = new BlockList()
      list.addSubnet(base, length, familyOf(base))
      const expected = list.check(candidate, familyOf(candidate))
      if (compile(`${base}/${length}`)(candidate) !== expected) return false
    }
    return true
  })
  t.doesNotThrow(() => fc.assert(agrees, { seed: 1, numRuns: 100 }))
})
