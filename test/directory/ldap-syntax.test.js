import t from 'tap'
import { isUnder, parseDn, rdnValueOf } from '../../dist/src/directory/ldap/dn.js'
import { parseTime } from '../../dist/src/directory/ldap/syntax.js'

t.test("a group's name is read as RFC 4514 says", async (t) => {
  for (const [dn, name] of [
    [String.raw`CN=R\, D \+ \"more\"\;,dc=x`, 'R, D + "more";'],
    [String.raw`cn=caf\C3\A9,dc=x`, 'café'],
    [String.raw`cn=\ a\  ,dc=x`, ' a '],
    [String.raw`cn=a\\ ,dc=x`, 'a\\'],
    [String.raw`cn=a\5c2c,dc=x`, 'a\\2c'],
    [String.raw`cn=\#0c0161,dc=x`, '#0c0161'],
    ['cn=#0c0161,dc=x', 'a'],
    ['cn=#0c810161,dc=x', 'a'],
    ['cn=C++,dc=x', 'C++'],
    ['cn=a=b,dc=x', 'a=b'],
    ['cn=😀,dc=x', '😀'],
    ['cn=staff+ou=law,dc=x', 'staff'],
    ['ou=law+2.5.4.3=staff,dc=x', 'staff']
  ]) {
    t.equal(rdnValueOf(parseDn(dn)), name, dn)
  }
  for (const text of ['', 'example.edu', 'cn=a,', 'cn=a,,dc=x', 'cn=a\\', '=a']) {
    t.throws(() => parseDn(text), /is not a DN/, text)
  }
})

t.test('a DN is under a base however either is written, and not otherwise', async (t) => {
  for (const [dn, base, expected] of [
    ['cn=a,OU=G,DC=x', 'ou = g , domainComponent=X', true],
    ['cn=a,ou=g+l=y,dc=x', 'l=y+ou=g,dc=x', true],
    ['ou=g,dc=x', 'ou=g,dc=x', true],
    ['dc=x', 'ou=g,dc=x', false],
    ['cn=a,ou=g+l=y,dc=x', 'ou=g,dc=x', false],
    ['cn=a+ou=g,dc=x', 'ou=g,dc=x', false],
    [String.raw`cn=a,ou=g\+l=y,dc=x`, 'ou=g+l=y,dc=x', false],
    [String.raw`cn=a\,ou=g,dc=x`, 'ou=g,dc=x', false],
    [String.raw`cn=a\\,ou=g,dc=x`, 'ou=g,dc=x', true]
  ]) {
    t.equal(isUnder(parseDn(dn), parseDn(base)), expected, `${dn} under ${base}`)
  }
})

t.test('every form of a Generalized Time is read', async (t) => {
  for (const text of [
    '20200101123000Z',
    '202001011230Z',
    '2020010112.5Z',
    '202001011229,999999999999Z',
    '20200101123000.000000Z',
    '20200101143000+0200',
    '202001010730-05'
  ]) {
    t.equal(Math.round(parseTime(text)), Date.UTC(2020, 0, 1, 12, 30), text)
  }
  for (const text of ['', 'never', '20200101123000', '20201301000000Z']) {
    t.ok(Number.isNaN(parseTime(text)), text)
  }
})
