import { Type, type Static } from '@sinclair/typebox'
import { formatTable, printable } from '../support/escape.js'
import { withClient } from './connection.js'
import { ask, type QuestionFlags } from './questions.js'

const Strings = Type.Array(Type.String())
const Person = Type.Object({
  username: Type.String(),
  displayName: Type.String(),
  roles: Strings,
  groups: Strings
})
const WhoamiAnswer = Type.Object({
  user: Person,
  caller: Person,
  switched: Type.Boolean(),
  limitRoles: Type.Optional(Strings)
})

type Whoami = Static<typeof WhoamiAnswer>

/** `switch-once whoami`: prints whom the service takes the caller for. */
export async function runWhoami(flags: QuestionFlags): Promise<void> {
  const answer = await withClient(flags, (client) => ask(client, '/whoami', WhoamiAnswer, flags))
  console.log(flags.json ? printable(JSON.stringify(answer)) : describe(answer))
}

function describe({ user, caller, switched, limitRoles }: Whoami): string {
  const rows = [
    ['user', nameOf(user)],
    ['roles', user.roles.join(', ') || '(none)'],
    ['groups', user.groups.join(', ') || '(none)']
  ]
  if (limitRoles !== undefined) rows.push(['limitRoles', limitRoles.join(', ') || '(none)'])
  if (switched) rows.push(['caller', nameOf(caller)])
  return formatTable(rows)
}

function nameOf({ username, displayName }: Whoami['user']): string {
  return displayName === username ? username : `${username} (${displayName})`
}
