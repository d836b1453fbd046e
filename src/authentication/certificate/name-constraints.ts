import { childAt, childrenOf, elementAt, identifierOf } from '../../config/der.js'
import {
  attributeValues,
  comparableParts,
  generalNameOf,
  NAME_KIND,
  type GeneralName
} from './general-names.js'
import type { CertificateFields } from './x509.js'

/* RFC 5280, 4.2.1.10. Where it leaves room, this decides as OpenSSL does in a handshake. */

const COMMON_NAME = '2.5.4.3'
const EMAIL_ADDRESS = '1.2.840.113549.1.9.1'
const UTF8_MAILBOX = '1.3.6.1.5.5.7.8.9'
const PERMITTED_TAG = 0xa0
const HOST_NAME = /^(?!-)[\w-]+(?<!-)(\.(?!-)[\w-]+(?<!-))+$/

/** Whether every name of the certificate is within a CA's constraints. In doubt, it is not. */
export function obeysConstraints(
  certificate: CertificateFields,
  isClient: boolean,
  constraints: Buffer
): boolean {
  try {
    const names = namesOf(certificate, isClient)
    return childrenOf(elementAt(constraints)).every((subtrees) => {
      const bases = childrenOf(subtrees).map((subtree) => {
        if (childrenOf(subtree).length > 1) throw new RangeError('a minimum or maximum')
        return generalNameOf(childAt(subtree, 0))
      })
      return names.every((name) => {
        const relevant = bases.filter((base) => appliesTo(base, name))
        const isInside = relevant.some((base) => isWithin(name, base.bytes))
        return subtrees.tag === PERMITTED_TAG ? isInside || relevant.length === 0 : !isInside
      })
    })
  } catch {
    return false
  }
}

function namesOf(
  { subject, alternativeNames }: CertificateFields,
  isClient: boolean
): GeneralName[] {
  const names = [...alternativeNames]
  if (comparableParts(subject).length > 0) names.push({ kind: NAME_KIND.directory, bytes: subject })
  for (const address of attributeValues(subject, EMAIL_ADDRESS)) {
    names.push({ kind: NAME_KIND.email, bytes: Buffer.from(address) })
  }
  // With no DNS name, a common name that looks like one stands in for it.
  if (isClient && !names.some(({ kind }) => kind === NAME_KIND.dns)) {
    for (const name of attributeValues(subject, COMMON_NAME)) {
      if (HOST_NAME.test(name)) names.push({ kind: NAME_KIND.dns, bytes: Buffer.from(name) })
    }
  }
  return names
}

function appliesTo(base: GeneralName, name: GeneralName): boolean {
  if (name.kind !== NAME_KIND.other) return base.kind === name.kind
  const type = identifierOf(elementAt(name.bytes))
  if (type === UTF8_MAILBOX && base.kind === NAME_KIND.email) return true
  return base.kind === NAME_KIND.other && identifierOf(elementAt(base.bytes)) === type
}

/** Throws for a name that cannot be judged, such as a UPN. */
function isWithin({ kind, bytes }: GeneralName, base: Buffer): boolean {
  const [text, baseText] = [bytes.toString('latin1'), base.toString('latin1')]
  switch (kind) {
    case NAME_KIND.directory: {
      const parts = comparableParts(bytes)
      return comparableParts(base).every((part, index) => part === parts[index])
    }
    case NAME_KIND.dns:
      return baseText === '' || isHost(text, baseText) || isHost(text, `.${baseText}`)
    case NAME_KIND.email:
      return isAddress(text, baseText)
    case NAME_KIND.uri:
      return isHost(hostOf(text), baseText)
    case NAME_KIND.ip:
      return isInNetwork(bytes, base)
    default:
      throw new RangeError('an unsupported kind of name')
  }
}

/** A base that starts with a dot stands for every host below it. */
function isHost(host: string, base: string): boolean {
  if (base.startsWith('.')) return host.toLowerCase().endsWith(base.toLowerCase())
  return host.toLowerCase() === base.toLowerCase()
}

function isAddress(address: string, base: string): boolean {
  const at = address.lastIndexOf('@')
  if (at === -1) throw new RangeError('not an address')
  const baseAt = base.lastIndexOf('@')
  if (baseAt > 0 && base.slice(0, baseAt) !== address.slice(0, at)) return false
  return isHost(address.slice(at + 1), base.slice(baseAt + 1))
}

function hostOf(uri: string): string {
  const host = /^[^:]+:\/\/([^:/?#@]+)(:\d*)?([/?#]|$)/.exec(uri)?.[1]
  if (host === undefined) throw new RangeError('no plain host')
  return host
}

/** The base is an address followed by its mask. */
function isInNetwork(address: Buffer, base: Buffer): boolean {
  if (base.length !== address.length * 2) return false
  return address.every((byte, index) => {
    const mask = base.readUInt8(address.length + index)
    return (byte & mask) === (base.readUInt8(index) & mask)
  })
}
