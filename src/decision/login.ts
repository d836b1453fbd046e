import type { AuditFields } from '../audit/record.js'
import type { Credential } from '../authentication/authenticator.js'
import { findActor, nameOfActor } from './actors.js'
import { principalOf } from '../authentication/principal.js'
import type { User } from '../identity/user.js'
import { SwitchOnceError } from '../support/errors.js'
import type { Engine } from './engine.js'
import type { RequestFacts } from './facts.js'

/** A credential that was accepted, and the users whom it names. */
export interface Login {
  readonly credential: Credential
  /** The user whom the credential is for. */
  readonly subject: User
  /** Those in a token's `act` claim (RFC 8693): who acts as the subject, then who did before. */
  readonly actors: readonly User[]
}

const NO_ACTORS: readonly User[] = []

/** A bad credential is returned, not thrown, since a public route can do without one. */
export async function logIn(
  { authentication, directory }: Engine,
  request: RequestFacts,
  auditFields: AuditFields,
  now: number
): Promise<Login | SwitchOnceError | undefined> {
  let credential: Credential | undefined
  try {
    credential = await authentication.authenticate(request, now)
    if (credential === undefined) return undefined
    const { username, delegation } = credential
    auditFields.authMethod = credential.method
    auditFields.caller = username
    if (delegation !== undefined) {
      auditFields.caller = nameOfActor(delegation.actors[0])
      auditFields.actors = delegation.actors.map(nameOfActor)
      auditFields.target ??= username
    }

    const subject = principalOf(credential, await directory.lookUp(username))
    if (delegation === undefined) {
      auditFields.caller = subject.username
      return { credential, subject, actors: NO_ACTORS }
    }

    const actors: User[] = []
    for (const actor of delegation.actors) {
      const user = await findActor(directory, credential, delegation, actor)
      if (actors.length === 0) auditFields.caller = user.username
      actors.push(user)
    }
    auditFields.actors = Object.freeze(actors.map((actor) => actor.username))
    return { credential, subject, actors }
  } catch (error) {
    if (!(error instanceof SwitchOnceError) || error.code !== 'SWITCH_ONCE_UNAUTHENTICATED') {
      throw error
    }
    if (credential !== undefined) {
      authentication.logRefusal(credential, String(error.cause), request.requestId)
    }
    return error
  }
}
