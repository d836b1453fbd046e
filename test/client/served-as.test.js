import t from 'tap'
import { wasServedAs } from '../../dist/src/client/client.js'

const ALIAS = 'dana@example.edu'

for (const [what, asked, user, alias, expected] of [
  ['the username', 'dtanner', 'dtanner', undefined, true],
  ['the username in another case', 'DTanner', 'dtanner', undefined, true],
  ['an alias that the service repeats', ALIAS, 'dtanner', ALIAS, true],
  ['an escaped alias', 'Tanner, Dana', 'dtanner', 'Tanner%2C Dana', true],
  ['a service that ignored the header', ALIAS, undefined, undefined, false],
  ['someone else', ALIAS, 'root', undefined, false],
  ["someone else's alias", ALIAS, 'root', 'root@example.edu', false],
  ['an alias with no user', ALIAS, undefined, ALIAS, false],
  ['an alias with an empty user', ALIAS, '', ALIAS, false],
  ['an alias with two users', ALIAS, ['dtanner', 'root'], ALIAS, false],
  ['a bad escape', ALIAS, '%E0', ALIAS, false],
  ['an empty name and no header', '', undefined, undefined, false]
]) {
  const headers = { 'x-switched-user': user, 'x-switched-alias': alias }
  t.equal(wasServedAs({ status: 200, headers, body: '' }, asked), expected, what)
}
