// tap's coverage map: the code that decides a request, all of which the tests must reach.
const FILES = {
  policy: [
    'decide',
    'admit',
    'request',
    'impersonation',
    'grant',
    'grants',
    'selector',
    'function-policy',
    'refusals',
    'can-i'
  ],
  authentication: ['chain', 'holder', 'claims'],
  identity: ['headers', 'names', 'identity', 'user'],
  routes: ['access', 'methods', 'readings', 'path-table']
}

export default () =>
  Object.entries(FILES).flatMap(([folder, names]) =>
    names.map((name) => `dist/src/${folder}/${name}.js`)
  )
