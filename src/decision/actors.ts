import type { Actor, Credential, Delegation } from '../authentication/authenticator.js'
import { actorOf } from '../authentication/principal.js'
import type { Directory } from '../directory/directory.js'
import type { User } from '../identity/user.js'
import { SwitchOnceError } from '../support/errors.js'

/** An actor of another issuer is named with that issuer, so that nobody takes them for our user. */
export function nameOfActor({ id, name, username, issuer }: Actor): string {
  return issuer === undefined ? (username ?? name) : `${issuer}#${id}`
}

/**
 * The user whom one party in `act` stands for. The issuer vouches for its actors, so one who is not
 * in the directory is a user with no roles.
 */
export async function findActor(
  directory: Directory,
  credential: Credential,
  { mayName }: Delegation,
  actor: Actor
): Promise<User> {
  const name = nameOfActor(actor)
  if (actor.issuer !== undefined) return actorOf(credential, name, undefined)

  const named: User[] = []
  for (const spelling of new Set([name, actor.name])) {
    const entry = await directory.lookUp(spelling)
    if (entry !== undefined) named.push(actorOf(credential, spelling, entry))
  }

  // Where `sub` is the username claim, a name that equals somebody's id must not confer their
  // powers. It is looked up as an id only to see whether that user is disabled.
  const isSubAName = actor.username === actor.name
  const needsId = !isSubAName || named.length === 0
  const withId = needsId ? await directory.lookUpById(actor.id) : []
  const ownWithId = withId.filter(({ username }) => mayName(username))
  const disabled = [...named, ...ownWithId].find((user) => !user.enabled)
  if (disabled !== undefined) return disabled

  const [user, ...others] = isSubAName ? named : [...named, ...ownWithId]
  if (others.some((other) => other.username !== user?.username)) throw ambiguousActor()
  if (user !== undefined) return user
  const hasOnlyAnId = actor.username === undefined && actor.isClient !== true
  if (hasOnlyAnId && !directory.findsById) throw uncheckedActor()
  return actorOf(credential, name, undefined)
}

function ambiguousActor(): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    "The token's actor matches more than one user here. Ask an administrator to check their ids.",
    { cause: 'an actor in act matches more than one user, by id or by name' }
  )
}

/** Such an actor could be a user who is disabled. */
function uncheckedActor(): SwitchOnceError {
  return new SwitchOnceError(
    'UNAUTHENTICATED',
    "The token's actor has only an id, and this directory did not find a user by it. " +
      'Ask your issuer to put the username claim in act.',
    {
      cause:
        'an actor in act has only an id, and the directory cannot tell whether they are ' +
        'disabled. With findUser, return a user for that id'
    }
  )
}
