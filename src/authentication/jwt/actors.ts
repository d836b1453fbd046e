import { isObject, type JsonObject } from '../../support/json.js'
import { badToken, type Actor, type Delegation } from '../authenticator.js'
import type { IssuerOptions } from './schema.js'
import { nameIn, type Usernames } from './usernames.js'

// The whole chain goes into every audit line of the request.
const MAX_ACTORS = 10

/** Reads `act`, in which each actor may hold the one before them (RFC 8693, section 4.1). */
export function readDelegation(
  claims: JsonObject,
  { issuer, act: mode = 'trust' }: IssuerOptions,
  usernames: Usernames
): Delegation | undefined {
  if (mode === 'ignore' || claims.act === undefined) return undefined
  let party = partyIn(claims)
  const actors: [Actor, ...Actor[]] = [readActor(party, issuer, usernames)]
  while (party.act !== undefined) {
    if (actors.length === MAX_ACTORS) throw badToken(`has more than ${MAX_ACTORS} actors in act`)
    party = partyIn(party)
    actors.push(readActor(party, issuer, usernames))
  }
  return Object.freeze({
    mode,
    actors: Object.freeze(actors),
    limitRoles: readLimitRoles(claims),
    mayName: usernames.mayName
  })
}

/** A limit that cannot be read must not count as no limit. */
function readLimitRoles({ limitRoles }: JsonObject): readonly string[] | undefined {
  if (limitRoles === undefined) return undefined
  if (Array.isArray(limitRoles) && limitRoles.every((role) => typeof role === 'string')) {
    return limitRoles
  }
  throw badToken('has a limitRoles claim that is not a list of roles')
}

function partyIn({ act }: JsonObject): JsonObject {
  if (!isObject(act)) throw badToken('has an act claim that is not an object')
  return act
}

function readActor(party: JsonObject, ownIssuer: string, usernames: Usernames): Actor {
  const { iss = ownIssuer } = party
  if (typeof iss !== 'string' || iss === '') throw badToken('has an actor whose iss is not text')
  // A `sub` that cannot be read must not leave the client to be judged in the person's place.
  const given = party.sub === undefined ? party.client_id : party.sub
  const id = given === undefined ? usernames.findBare(party) : nameIn(given)
  if (id === undefined) throw badToken('has no username at /act/sub or /act/client_id')
  if (iss !== ownIssuer) return Object.freeze({ id, name: id, issuer: iss })
  return Object.freeze({
    id,
    // A client that acts for itself has its own id as `sub` (RFC 9068, section 2.2).
    isClient: id === nameIn(party.client_id),
    name: usernames.withPrefix(id),
    username: usernames.find(party)
  })
}
