import { webcrypto } from 'node:crypto'
import * as x509 from '@peculiar/x509'
import { inDays, issue, revoke } from '../../dist/src/testing/signing.js'

const { digitalSignature, keyAgreement, keyCertSign, keyEncipherment } = x509.KeyUsageFlags
const { clientAuth, serverAuth } = x509.ExtendedKeyUsage
export const isCa = (pathLength) => new x509.BasicConstraintsExtension(true, pathLength, true)
const usage = (flags) => new x509.KeyUsagesExtension(flags, true)
const purpose = (id) => new x509.ExtendedKeyUsageExtension([id])
export const rawExtension = (id, critical, hex) =>
  new x509.Extension(id, critical, Buffer.from(hex, 'hex'))

export const authority = (name, issuer, order) =>
  issue({ subject: { CN: [name] }, issuer, extensions: [isCa()], ...order })
export const client = (issuer, order) =>
  issue({
    subject: { CN: ['mary'] },
    issuer,
    extensions: [usage(digitalSignature), purpose(clientAuth)],
    ...order
  })
const keysOf = (algorithm) => webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
const rsa = (modulusLength) =>
  keysOf({
    name: 'RSASSA-PKCS1-v1_5',
    modulusLength,
    publicExponent: new Uint8Array([1, 0, 1]),
    hash: 'SHA-256'
  })

export const root = await authority('root')
const middle = await authority('middle', root)
export const [mary, below] = [await client(root), await client(middle)]
export const namesake = await authority('root')
export const under = async (issuer, ...above) => [await client(issuer), issuer, ...above]
const ownRoot = async (order) => {
  const ca = await authority('own', undefined, order)
  return { chain: [await client(ca)], ca: [ca], crl: [await revoke(ca, [])] }
}
const narrow = await authority('narrow', root, { extensions: [isCa(0)] })
const oldRoot = await authority('root', undefined, { keys: root.keys, notAfter: inDays(-1) })
const wrapper = await client(undefined, {
  extensions: [new x509.Extension('1.2.3.4', false, Buffer.from(`\n${mary.cert}`))]
})
export const [rootList, middleList] = [await revoke(root, []), await revoke(middle, [])]

const tlv = (tag, ...parts) => {
  const contents = Buffer.concat(parts.map((part) => Buffer.from(part)))
  return Buffer.concat([Buffer.from([tag, contents.length]), contents])
}
const sequence = (...parts) => tlv(0x30, ...parts)
const critical = (id, value) => new x509.Extension(id, true, value)
const [email, dns, uri, ip] = [0x81, 0x82, 0x86, 0x87].map((tag) => (value) => tlv(tag, value))
const directory = (name) => tlv(0xa4, new x509.Name(name).toArrayBuffer())
export const upn = (name) =>
  tlv(0xa0, Buffer.from('060a2b060104018237140203', 'hex'), tlv(0xa0, tlv(0x0c, name)))
export const named = (...names) => new x509.Extension('2.5.29.17', false, sequence(...names))

const constraints = (tag, base) => critical('2.5.29.30', sequence(tlv(tag, sequence(base))))
/** A client with this name, under a CA that permits only `base`, and one that excludes it. */
async function constrained(what, base, name, isInside) {
  const order = Buffer.isBuffer(name) ? { extensions: [named(name)] } : { subject: name }
  const rows = {}
  for (const [verb, tag, passes] of [
    ['permits only', 0xa0, isInside === true],
    ['excludes', 0xa1, isInside === false]
  ]) {
    const ca = await authority('bound', root, { extensions: [isCa(), constraints(tag, base)] })
    rows[`with ${what} what its CA ${verb}`] = {
      chain: [await client(ca, order), ca],
      refused: passes ? undefined : /name constraints/
    }
  }
  return rows
}

// step-ca marks its lists with the address that they are served at, and as being for clients.
const point = (address) => tlv(0xa0, tlv(0xa0, uri(address)))
const [CLIENTS, AUTHORITIES] = [tlv(0x81, [0xff]), tlv(0x82, [0xff])]
const POINT = point('https://ca.test/1.0/crl')
const scoped = (issuer, revoked, ...fields) =>
  revoke(issuer, revoked, { extensions: [critical('2.5.29.28', sequence(...fields))] })
const pointing = { extensions: [new x509.Extension('2.5.29.31', false, sequence(sequence(POINT)))] }
const [stepClient, stepDirect] = [await client(middle, pointing), await client(root, pointing)]
const stepList = await scoped(middle, [], POINT, CLIENTS)
const staleList = await revoke(root, [], { nextUpdate: inDays(-1) })
const pss = await keysOf({
  name: 'RSA-PSS',
  modulusLength: 2048,
  publicExponent: new Uint8Array([1, 0, 1]),
  hash: 'SHA-256'
})
pss.privateKey.algorithm.saltLength = 32
const noLists = await authority('own', undefined, { extensions: [isCa(), usage(keyCertSign)] })
const bound = await authority('bound', undefined, {
  extensions: [isCa(), constraints(0xa0, dns('a.test'))]
})
const ipv6 = (start) => Buffer.from(start.padEnd(32, '0'), 'hex')
const IPV6_NETWORK = Buffer.concat([ipv6('fd'), ipv6('ff')])
const gapped = await authority('gapped', root, {
  extensions: [isCa(), constraints(0xa1, ip([10, 0, 2, 0, 255, 0, 255, 0]))]
})
const successor = await authority('narrow', narrow)

/**
 * `chain` is what the client sends, and `refused` the reason. `differs` marks where Node's TLS
 * alone decides otherwise, and is null where that depends on the version of Node.
 */
export const cases = {
  'from the root': { chain: [mary] },
  'with no stated usage': { chain: [await client(root, { extensions: [] })] },
  'with its intermediate': { chain: [below, middle] },
  'with two intermediates': { chain: await under(await authority('lower', middle), middle) },
  'with its chain out of order': { chain: [below, root, middle] },
  'with the intermediate in ca': { chain: [below], ca: [root, middle] },
  'with only the intermediate in ca': { chain: [below, middle, root], ca: [middle], differs: true },
  'under a renewed root': { chain: [mary], ca: [oldRoot, root] },
  'at the path length': { chain: await under(narrow) },
  'at a path length of four bytes': {
    chain: await under(await authority('wide', root, { extensions: [isCa(2 ** 24)] }))
  },
  'under RSA': await ownRoot({ keys: await rsa(2048) }),
  'under Ed25519': await ownRoot({ keys: await keysOf({ name: 'Ed25519' }) }),
  'on no list': {
    chain: [below, middle],
    crl: [rootList, await revoke(middle, [await client(middle)])]
  },

  'without its intermediate': { chain: [below], refused: /another CA/ },
  'from another CA that it brings along': {
    chain: await under(await authority('other')),
    refused: /another CA/
  },
  'from a CA of the same name': { chain: await under(namesake), refused: /another CA/ },
  "that claims our CA's name and key id": {
    chain: [
      await client({
        name: root.name,
        keys: { publicKey: root.keys.publicKey, privateKey: namesake.keys.privateKey }
      })
    ],
    refused: /another CA/
  },
  "signed by our CA's key under another name": {
    chain: [await client({ name: middle.name, keys: root.keys })],
    refused: /another CA/
  },
  'signed by itself': { chain: [await client()], refused: /another CA/ },
  'signed by itself, with the PEM of a good one inside it': {
    chain: [wrapper],
    refused: /does not hold one client's certificate/
  },
  'signed by a client': {
    chain: await under(await client(root, { subject: { CN: ['ci'] }, extensions: [] })),
    refused: /another CA/
  },
  'signed by a CA that may not sign': {
    chain: await under(
      await authority('idle', root, { extensions: [isCa(), usage(digitalSignature)] })
    ),
    refused: /another CA/
  },
  'beyond the path length': {
    chain: await under(await authority('deep', narrow), narrow),
    refused: /its CA may not have so many/
  },
  'that has expired': {
    chain: [await client(root, { notAfter: inDays(-1) })],
    refused: /it has expired/
  },
  'that is not valid yet': {
    chain: [await client(root, { notBefore: inDays(1) })],
    refused: /not valid yet/
  },
  'under an expired intermediate': {
    chain: await under(await authority('old', root, { notAfter: inDays(-1) })),
    refused: /its CA has expired/
  },
  'under an expired root': { chain: [mary], ca: [oldRoot], refused: /its CA has expired/ },
  'for a server': {
    chain: [await client(root, { extensions: [purpose(serverAuth)] })],
    refused: /it is not meant for clients/
  },
  'under a CA for servers': {
    chain: await under(await authority('web', root, { extensions: [isCa(), purpose(serverAuth)] })),
    refused: /its CA is not meant/
  },
  'for encryption': {
    chain: [await client(root, { extensions: [usage(keyEncipherment)] })],
    refused: /not meant for signing/
  },
  'whose key usage is empty': {
    chain: [await client(root, { extensions: [rawExtension('2.5.29.15', true, '030100')] })],
    refused: /not meant for signing|another CA/
  },
  'with an unknown critical extension': {
    chain: [await client(root, { extensions: [rawExtension('1.2.3.4', true, '0500')] })],
    refused: /restriction/
  },
  'for key agreement': {
    chain: [await client(root, { extensions: [usage(keyAgreement)] })],
    refused: /not meant for signing/,
    differs: true
  },
  'for any purpose': {
    chain: [await client(root, { extensions: [purpose('2.5.29.37.0')] })],
    refused: /not meant for clients/
  },
  'for a server, by its Netscape type': {
    chain: [
      await client(root, { extensions: [rawExtension('2.16.840.1.113730.1.1', false, '03020640')] })
    ],
    refused: /not meant for clients/
  },
  'for a client, by its Netscape type': {
    chain: [
      await client(root, { extensions: [rawExtension('2.16.840.1.113730.1.1', false, '03020780')] })
    ]
  },
  'under a CA that inhibits any policy': {
    chain: await under(
      await authority('strict', root, {
        extensions: [isCa(), rawExtension('2.5.29.54', true, '020100')]
      })
    )
  },
  "under a CA's new key, at the path length": { chain: await under(successor), ca: [root, narrow] },
  'under RSA-PSS': await ownRoot({ keys: pss }),
  'under a CA with a short key': {
    chain: await under(await authority('weak', root, { keys: await rsa(1024) })),
    refused: /its CA has too short/,
    differs: null
  },
  'under a root with name constraints': { chain: [await client(bound)], ca: [bound] },
  ...(await constrained('a host in', dns('a.test'), dns('x.A.test'), true)),
  ...(await constrained('a host that ends like', dns('a.test'), dns('xa.test'), false)),
  ...(await constrained('a host above', dns('.a.test'), dns('a.test'), false)),
  ...(await constrained(
    'a host as its CN, outside',
    dns('a.test'),
    { CN: ['mary.b.test'] },
    false
  )),
  ...(await constrained('an address in', email('a.test'), email('mary@a.test'), true)),
  ...(await constrained('an address below', email('a.test'), email('mary@x.a.test'), false)),
  ...(await constrained('a mailbox beside', email('ann@a.test'), email('mary@a.test'), false)),
  ...(await constrained('a URI in', uri('.a.test'), uri('spiffe://x.a.test/mary'), true)),
  ...(await constrained('a URI outside', uri('a.test'), uri('spiffe://b.test/a.test'), false)),
  ...(await constrained('a URN against', uri('a.test'), uri('urn:mary'), undefined)),
  ...(await constrained('a UPN against', upn('a.test'), upn('mary@a.test'), undefined)),
  ...(await constrained('an IP in', ip([10, 0, 0, 0, 255, 0, 0, 0]), ip([10, 1, 2, 3]), true)),
  ...(await constrained(
    'an IP outside',
    ip([10, 0, 0, 0, 255, 0, 0, 0]),
    ip([11, 1, 2, 3]),
    false
  )),
  ...(await constrained('any host against', dns(''), dns('a.test'), true)),
  ...(await constrained('an IPv6 address in', ip(IPV6_NETWORK), ip(ipv6('fd01')), true)),
  ...(await constrained('an IPv6 address outside', ip(IPV6_NETWORK), ip(ipv6('fe01')), false)),
  ...(await constrained('an IPv4 address against', ip(Buffer.alloc(32)), ip([10, 1, 2, 3]), false)),
  'in a network that its CA excludes by a mask with gaps': {
    chain: [await client(gapped, { extensions: [named(ip([10, 1, 2, 3]))] }), gapped],
    refused: /name constraints/
  },
  ...(await constrained('a subject in', directory('O=acme'), { O: ['ACME'], CN: ['mary'] }, true)),
  ...(await constrained(
    'a subject outside',
    directory('O=acme'),
    { O: ['x'], CN: ['mary'] },
    false
  )),
  'from step-ca': { chain: [stepClient, middle], crl: [rootList, stepList] },
  'from step-ca, with only its intermediate in ca': {
    chain: [stepClient],
    ca: [middle],
    crl: [stepList],
    differs: true
  },
  "from a root with step-ca's kind of list": {
    chain: [stepDirect],
    crl: [await scoped(root, [], POINT, CLIENTS)],
    differs: true
  },
  'that step-ca has revoked': {
    chain: [stepClient, middle],
    crl: [rootList, await scoped(middle, [stepClient], POINT, CLIENTS)],
    refused: /revoked/
  },
  "that does not name its list's point": {
    chain: [below, middle],
    crl: [rootList, stepList],
    refused: /^503/
  },
  'whose list is of another point': {
    chain: [stepClient, middle],
    crl: [rootList, await scoped(middle, [], point('https://ca.test/2'))],
    refused: /^503/
  },
  'whose list is for CAs': {
    chain: [mary],
    crl: [await scoped(root, [], AUTHORITIES)],
    refused: /^503/
  },
  'whose CA is on a list for clients': {
    chain: [below, middle],
    crl: [await scoped(root, [], CLIENTS), middleList],
    refused: /^503/
  },
  'whose list is not valid yet': {
    chain: [mary],
    crl: [await revoke(root, [], { thisUpdate: inDays(1) })],
    refused: /^503/
  },
  'whose CA may not sign lists': {
    chain: [await client(noLists)],
    ca: [noLists],
    crl: [await revoke(noLists, [])],
    refused: /^503/
  },
  'with a current list beside an old one': { chain: [mary], crl: [staleList, rootList] },
  'that is revoked on an old list': {
    chain: [mary],
    crl: [await revoke(root, [mary], { nextUpdate: inDays(-1) })],
    refused: /revoked/
  },
  "that is a stranger's, where there are lists": {
    chain: await under(await authority('other')),
    crl: [rootList],
    refused: /another CA/
  },
  "that is a namesake's, where the list is old": {
    chain: await under(namesake),
    crl: [staleList],
    refused: /another CA/
  },
  'for a server, where the list is old': {
    chain: [await client(root, { extensions: [purpose(serverAuth)] })],
    crl: [staleList],
    refused: /not meant for clients/
  },
  "that is a CA's": {
    chain: [await authority('mary', root)],
    refused: /a CA's own/,
    differs: true
  },
  'signed with SHA-1': {
    chain: [await client(root, { hash: 'SHA-1' })],
    refused: /weak/,
    differs: null
  },
  'with a short key': {
    chain: [await client(root, { keys: await rsa(1024) })],
    refused: /too short/,
    differs: null
  },
  'that is revoked': { chain: [mary], crl: [await revoke(root, [mary])], refused: /revoked/ },
  'under a revoked intermediate': {
    chain: [below, middle],
    crl: [await revoke(root, [middle]), middleList],
    refused: /revoked/
  },
  'under a revoked intermediate that is in ca': {
    chain: [below],
    ca: [middle, root],
    crl: [await revoke(root, [middle]), middleList],
    refused: /revoked/
  },
  'whose CA has no list': {
    chain: [below, middle],
    crl: [rootList],
    refused: /^503 .*revocation list/
  },
  'whose list is out of date': {
    chain: [mary],
    crl: [await revoke(root, [], { nextUpdate: inDays(-1) })],
    refused: /^503/
  },
  'whose list is signed by another key': {
    chain: [mary],
    crl: [await revoke(namesake, [])],
    refused: /^503/
  },
  'whose list has the name in another string type': {
    chain: [mary],
    crl: [
      await revoke(
        { keys: root.keys, name: new x509.Name([{ CN: [{ printableString: 'root' }] }]) },
        []
      )
    ]
  },
  'whose list is of another name': {
    chain: [mary],
    crl: [await revoke(await authority('alias', undefined, { keys: root.keys }), [])],
    refused: /^503/
  }
}

export const pems = (list) => list.map(({ cert }) => cert)
