import { isUsableName } from '../identity/names.js'
import { createUser, withRoles, type User } from '../identity/user.js'
import { rejected, type Credential } from './authenticator.js'

/** The user whom a credential names. `entry` is the directory's for that name, in any case. */
export function principalOf(credential: Credential, entry: User | undefined): User {
  const { username, roles, needsEntry = false } = credential
  if (entry === undefined && roles !== undefined && !needsEntry && isUsableName(username)) {
    return createUser({ username, roles })
  }
  // An issuer may know both Root and root, and the directory's root is only one of them.
  if (entry === undefined || (entry.username !== username && !credential.caseInsensitive)) {
    throw rejected(
      'The credential is good, but its user is not known here. Ask an administrator to add you.'
    )
  }
  return roles === undefined ? entry : withRoles(entry, roles)
}

/** The issuer of a token with `act` vouches for the actor, who need not be in the directory. */
export function actorOf(credential: Credential, actor: string, entry: User | undefined): User {
  return principalOf({ ...credential, username: actor, roles: [], needsEntry: false }, entry)
}
