import { isUsableName } from '../identity/names.js'
import { createUser, withRoles, type User } from '../identity/user.js'
import { SwitchOnceError } from '../support/errors.js'
import type { Credential } from './authenticator.js'

/** The user whom a credential names. `entry` is the directory's for that name, in any case. */
export function principalOf(credential: Credential, entry: User | undefined): User {
  const { username, roles, needsEntry = false } = credential
  if (entry === undefined && roles !== undefined && !needsEntry && isUsableName(username)) {
    return createUser({ username, roles })
  }
  if (entry === undefined) {
    const noRole = needsEntry ? ', and it confers none of allowedRoles' : ''
    throw notKnown(`its user is not in the directory${noRole}`)
  }
  // An issuer may know both Root and root, and the directory's root is only one of them.
  if (entry.username !== username && !credential.caseInsensitive) {
    throw notKnown("a name in it differs from the directory's in letter case (see caseInsensitive)")
  }
  return roles === undefined ? entry : withRoles(entry, roles)
}

/** The issuer of a token with `act` vouches for the actor, who need not be in the directory. */
export function actorOf(credential: Credential, actor: string, entry: User | undefined): User {
  return principalOf({ ...credential, username: actor, roles: [], needsEntry: false }, entry)
}

/** Refuses a good credential. `reason` is for the service's log, since it tells who exists. */
function notKnown(reason: string): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    'The credential is good, but its user is not known here. Ask an administrator to add you.',
    { cause: reason }
  )
}
