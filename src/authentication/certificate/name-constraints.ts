import { BlockList, isIP } from 'node:net'
import { AsnConvert } from '@peculiar/asn1-schema'
import {
  GeneralName,
  id_ce_subjectAltName,
  NameConstraints,
  SubjectAlternativeName,
  type GeneralSubtree
} from '@peculiar/asn1-x509'
import { attributeValues, comparableParts } from './distinguished-names.js'
import { decodeExtension, type CertificateFields } from './x509.js'

/* RFC 5280, 4.2.1.10. Where it leaves room, this decides as OpenSSL does in a handshake. */

const COMMON_NAME = '2.5.4.3'
const EMAIL_ADDRESS = '1.2.840.113549.1.9.1'
const UTF8_MAILBOX = '1.3.6.1.5.5.7.8.9'
const HOST_NAME = /^(?!-)[\w-]+(?<!-)(\.(?!-)[\w-]+(?<!-))+$/

/** Whether every name of the certificate is within a CA's constraints. In doubt, it is not. */
export function obeysConstraints(
  certificate: CertificateFields,
  isClient: boolean,
  constraints: Buffer
): boolean {
  try {
    const decoded = AsnConvert.parse(constraints, NameConstraints)
    // The library passes over what it cannot express, such as a network mask with gaps.
    if (!constraints.equals(Buffer.from(AsnConvert.serialize(decoded)))) return false
    const permitted = Array.from(decoded.permittedSubtrees ?? [], baseOf)
    const excluded = Array.from(decoded.excludedSubtrees ?? [], baseOf)
    return namesOf(certificate, isClient).every((name) => {
      const relevant = permitted.filter((base) => appliesTo(base, name))
      if (relevant.length > 0 && !relevant.some((base) => isWithin(name, base))) return false
      return !excluded.some((base) => appliesTo(base, name) && isWithin(name, base))
    })
  } catch {
    return false
  }
}

function baseOf({ base, minimum, maximum }: GeneralSubtree): GeneralName {
  if (minimum !== 0 || maximum !== undefined) throw new RangeError('a minimum or maximum')
  return base
}

function namesOf({ subject, extensions }: CertificateFields, isClient: boolean): GeneralName[] {
  const names = [
    ...(decodeExtension(extensions, id_ce_subjectAltName, SubjectAlternativeName) ?? [])
  ]
  if (subject.length > 0) names.push(new GeneralName({ directoryName: subject }))
  for (const rfc822Name of attributeValues(subject, EMAIL_ADDRESS)) {
    names.push(new GeneralName({ rfc822Name }))
  }
  // With no DNS name, a common name that looks like one stands in for it.
  if (isClient && names.every(({ dNSName }) => dNSName === undefined)) {
    for (const dNSName of attributeValues(subject, COMMON_NAME)) {
      if (HOST_NAME.test(dNSName)) names.push(new GeneralName({ dNSName }))
    }
  }
  return names
}

function appliesTo(base: GeneralName, name: GeneralName): boolean {
  if (name.otherName?.typeId === UTF8_MAILBOX && base.rfc822Name !== undefined) return true
  return kindOf(base) === kindOf(name)
}

/** The one field that is set or, for an `otherName`, its type. */
function kindOf(name: GeneralName): string | undefined {
  return (
    name.otherName?.typeId ?? Object.entries(name).find(([, value]) => value !== undefined)?.[0]
  )
}

/** Throws for a name that cannot be judged, such as a UPN. */
function isWithin(name: GeneralName, base: GeneralName): boolean {
  const { directoryName, dNSName, rfc822Name, uniformResourceIdentifier: uri, iPAddress } = name
  if (directoryName !== undefined && base.directoryName !== undefined) {
    const parts = comparableParts(directoryName)
    return comparableParts(base.directoryName).every((part, index) => part === parts[index])
  }
  if (dNSName !== undefined && base.dNSName !== undefined) {
    return (
      base.dNSName === '' || isHost(dNSName, base.dNSName) || isHost(dNSName, `.${base.dNSName}`)
    )
  }
  if (rfc822Name !== undefined && base.rfc822Name !== undefined) {
    return isAddress(rfc822Name, base.rfc822Name)
  }
  if (uri !== undefined && base.uniformResourceIdentifier !== undefined) {
    return isHost(hostOf(uri), base.uniformResourceIdentifier)
  }
  if (iPAddress !== undefined && base.iPAddress !== undefined) {
    return isInNetwork(iPAddress, base.iPAddress)
  }
  throw new RangeError('an unsupported kind of name')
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

function isInNetwork(address: string, cidr: string): boolean {
  const [network = '', prefix] = cidr.split('/')
  if (isIP(address) !== isIP(network)) return false
  const family = isIP(network) === 4 ? 'ipv4' : 'ipv6'
  const list = new BlockList()
  list.addSubnet(network, Number(prefix), family)
  return list.check(address, family)
}
