import { formatPath, OptionError, type KeyPath } from '../config/input-error.js'
import type { User } from '../identity/user.js'
import type { Context } from '../support/context.js'
import type { MaybePromise } from '../support/promises.js'
import { LookupCache } from './cache.js'
import type { Directory } from './directory.js'
import { checkRecord, sortEntries } from './entry.js'
import { createFinder } from './finder.js'
import { functionStore } from './function.js'
import { Layers } from './layers.js'
import { MemoryStore, toLines, UserIndex } from './memory.js'
import { SOURCES, type DirectoryOptions, type LayerOptions } from './schema.js'
import type { Store, StoreContext } from './store.js'

const DEFAULT_TIMEOUT = 5
const DEFAULT_TTL = 5
const DEFAULT_MAX_ENTRIES = 10_000

const SOURCE_NAMES = Object.keys(SOURCES) as (keyof typeof SOURCES)[]

/** Checks the options and reads files. Servers are not contacted until the first look-up. */
export async function openDirectory(
  options: DirectoryOptions,
  context: Context
): Promise<Directory> {
  const sources = layersIn(options)
  // A host expects a change in its own data to count at once.
  const hasFindUser = sources.some(([layer]) => layer.findUser !== undefined)
  const ttl = options.cache?.ttl ?? (hasFindUser ? 0 : DEFAULT_TTL)
  const timeoutMs = (options.timeout ?? DEFAULT_TIMEOUT) * 1000
  const maxEntries = options.cache?.maxEntries ?? DEFAULT_MAX_ENTRIES
  const aliases = [...(options.aliases ?? [])]

  const stores: Store[] = []
  const userCache = new LookupCache<User | undefined>(stores, ttl * 1000, maxEntries, context)
  const nameCache = new LookupCache<readonly string[]>(stores, ttl * 1000, maxEntries, context)
  const changed = (): void => {
    userCache.clear()
    nameCache.clear()
  }
  const storeContext = { ...context, timeoutMs, aliases, changed }
  const writable: number[] = []
  const close = async (): Promise<void> => {
    await Promise.all(stores.map(async (store) => store.close?.()))
  }
  try {
    for (const [index, [layer, path]] of sources.entries()) {
      const store = await openStore(layer, path, storeContext)
      stores.push(store)
      if (store.write !== undefined && !layer.readOnly) writable.push(index)
    }
  } catch (error) {
    await close()
    throw error
  }

  const groupRoles = new Map(Object.entries(structuredClone(options.groupRoles ?? {})))
  const layers = new Layers(stores, writable, aliases, groupRoles, timeoutMs)
  const memory = stores.length === 1 && stores[0] instanceof MemoryStore ? stores[0] : undefined
  const isCached = memory === undefined && ttl > 0
  const find = (username: string): Promise<User | undefined> => layers.find(username)

  function lookUp(username: string): MaybePromise<User | undefined> {
    if (memory !== undefined) return memory.lookUp(username, layers)
    return isCached ? userCache.get(username, find) : find(username)
  }

  return {
    adminRole: options.adminRole ?? 'SWITCH_ONCE_ADMIN',
    layers,
    lookUp,
    ...createFinder(layers, lookUp, isCached ? nameCache : undefined, context),
    async ready() {
      await Promise.all(stores.map((_store, index) => layers.ready(index)))
    },
    close
  }
}

/** The option that sets each layer, such as `directory.layers[1].ldap`. */
export function layerNames(options: DirectoryOptions): string[] {
  return layersIn(options).map(([layer, path]) =>
    formatPath([...path, ...SOURCE_NAMES.filter((name) => layer[name] !== undefined)])
  )
}

function layersIn(options: DirectoryOptions): [LayerOptions, KeyPath][] {
  if (options.layers === undefined) return [[options, ['directory']]]
  const stray = [...SOURCE_NAMES, 'readOnly' as const].find((name) => options[name] !== undefined)
  if (stray !== undefined) {
    throw new OptionError(['directory', stray], 'cannot go beside layers. Move it into a layer')
  }
  return options.layers.map((layer, index) => [layer, ['directory', 'layers', index]])
}

async function openStore(
  layer: LayerOptions,
  path: KeyPath,
  context: StoreContext
): Promise<Store> {
  const [source, second] = SOURCE_NAMES.filter((name) => layer[name] !== undefined)
  if (second !== undefined) {
    throw new OptionError(
      [...path, second],
      `cannot go with ${source}. List each under layers, in order of precedence`
    )
  }
  const { file, users, findUser, ldap, postgres, http, scim, keycloak } = layer
  if (file !== undefined) {
    const { FileStore } = await import('./file/store.js')
    return FileStore.open(file, context)
  }
  if (ldap !== undefined) {
    const { ldapStore } = await import('./ldap/store.js')
    return ldapStore(ldap, [...path, 'ldap'], context)
  }
  if (postgres !== undefined) {
    const { postgresStore } = await import('./postgres/store.js')
    return postgresStore(postgres, [...path, 'postgres'], context)
  }
  if (http !== undefined) {
    const { httpStore } = await import('./http/store.js')
    return httpStore(http, [...path, 'http'], context)
  }
  if (scim !== undefined) {
    const { scimStore } = await import('./http/scim.js')
    return scimStore(scim, [...path, 'scim'], context)
  }
  if (keycloak !== undefined) {
    const { keycloakStore } = await import('./http/keycloak.js')
    return keycloakStore(keycloak, [...path, 'keycloak'], context)
  }
  if (findUser !== undefined) return functionStore(findUser, context.timeoutMs)
  if (users === undefined) throw new OptionError(path, `needs one of ${SOURCE_NAMES.join(', ')}`)
  const entries = users.map((user, index) => checkRecord(user, [...path, 'users', index]))
  const sorted = sortEntries(entries, [...path, 'users'])
  return new MemoryStore(new UserIndex(context.aliases).add(toLines(sorted)))
}
