import fc from 'fast-check'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { as } from '../helpers/people.js'

const roles = (minLength) => fc.subarray(['A', 'B', 'C', 'D'], { minLength })
const user = fc.record({
  name: fc.string({ unit: fc.constantFrom(...'aZ9é李 ,%@.'), maxLength: 6 }),
  roles: roles(0),
  groups: fc.subarray(['g', 'h']),
  attributes: fc.dictionary(fc.constantFrom('x', 'y'), fc.string())
})
const route = fc.oneof(
  fc.constant({ public: true }),
  fc.record({ roles: roles(1), allRoles: roles(1) }, { requiredKeys: [] })
)

t.test('switching to X gives the status and body that logging in as X gives', async (t) => {
  const statuses = new Set()
  await fc.assert(
    fc.asyncProperty(
      fc.array(user, { minLength: 1, maxLength: 5 }),
      fc.array(route, { minLength: 1, maxLength: 5 }),
      async (people, routes) => {
        const users = people.map(({ name, ...rest }, index) => ({
          ...rest,
          username: `u${name}${index}`
        }))
        const root = { username: 'root', roles: ['ESAPIS_IMPERSONATE', 'A', 'B', 'C', 'D'] }
        const { app } = await buildService(t, {
          directory: { users: [root, ...users], groupRoles: { g: ['A'], h: ['B', 'C'] } }
        })
        routes.forEach((switchOnce, index) =>
          app.get(`/r${index}`, { config: { switchOnce } }, async (request) => [
            request.user,
            request.switchOnce.hasRole('D')
          ])
        )
        for (const { username } of users) {
          for (const url of [...routes.map((_, index) => `/r${index}`), '/missing']) {
            const own = await app.inject({ url, headers: await as(username) })
            const switched = await app.inject({
              url,
              headers: await as('root', encodeURIComponent(username))
            })
            statuses.add(own.statusCode)
            if (own.statusCode !== switched.statusCode || own.body !== switched.body) return false
          }
        }
      }
    ),
    { seed: 2, numRuns: 30 }
  )
  t.strictSame([...statuses].sort(), [200, 403, 404])
})
