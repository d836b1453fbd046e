// tap's coverage map: the code that decides a request, all of which the tests must reach.
const FILES = {
  decision: ['decide', 'login', 'actors', 'policies', 'admit', 'facts', 'can-i'],
  policy: ['impersonation', 'function-policy', 'refusals'],
  'policy/grants': ['compile', 'match', 'permit', 'selector'],
  authentication: ['chain', 'principal', 'jwt/claims'],
  identity: ['headers', 'names', 'identity', 'user'],
  routes: ['access', 'methods', 'readings', 'path-table']
}

export default () =>
  Object.entries(FILES).flatMap(([folder, names]) =>
    names.map((name) => `dist/src/${folder}/${name}.js`)
  )
