import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { open, unavailable } from '../helpers/directories.js'
import { example, projectWith } from '../helpers/docs.js'

const returning = async (t, found) =>
  (await open(t, { findUser: () => found, timeout: 0.05 })).lookUp('ann')

t.test('the example in the docs', async (t) => {
  const { directoryOf } = await import(
    join(projectWith({ 'a.js': example('docs/reference/directories.md', 'find-user') }), 'a.js')
  )
  const rows = { ann: { id: 7, login: 'Ann', roles: null, active: 0 } }
  const { lookUp } = await open(t, directoryOf({ byLogin: async (login) => rows[login] }))
  t.has(await lookUp('ANN'), { id: '7', username: 'Ann', enabled: false })
  t.equal(await lookUp('bo'), undefined)
})

t.test('a doubtful result never lets anyone in', async (t) => {
  for (const enabled of [0, 1, 'false', 'true', '', []]) {
    await unavailable(t, () => returning(t, { username: 'ann', enabled }), /enabled: expected true/)
  }
  for (const enabled of [null, undefined]) {
    await unavailable(t, () => returning(t, { username: 'ann', enabled }), /enabled: has no value/)
  }
  await unavailable(
    t,
    () => returning(t, { username: 'ann', disabled: true }),
    /disabled: unknown key/
  )
  await unavailable(
    t,
    () => returning(t, { username: 'ann', roles: 'ADMIN' }),
    /roles: expected a list/
  )
  await unavailable(t, () => returning(t, {}), /username: is required/)
  for (const found of [[{ username: 'ann' }], 'ann', true, false]) {
    await unavailable(t, () => returning(t, found), /must return one user/)
  }
  await unavailable(t, () => returning(t, new Promise(() => {})), /no answer within 50 ms/)
  t.equal(await returning(t, { username: 'root' }), undefined, 'somebody else')

  class Account {
    username = 'ann'
    get enabled() {
      return false
    }
  }
  t.equal((await returning(t, new Account())).enabled, false, 'a getter is read')
  t.equal((await open(t, { users: [new Account()] })).lookUp('ann').enabled, false, 'in a list too')
})

t.test("a function may answer at once, and the host's objects stay its own", async (t) => {
  const ann = { username: 'ann', roles: ['A'], attributes: { a: {} } }
  const { lookUp } = await open(t, { findUser: (name) => (name === 'ann' ? ann : null) })
  t.equal((await lookUp('ANN')).username, 'ann')
  t.notOk([ann, ann.roles, ann.attributes.a].some(Object.isFrozen))
})

t.test('only a function that answers later needs a timer', async (t) => {
  const ann = { username: 'ann' }
  const atOnce = await open(t, { findUser: (name) => (name === 'ann' ? ann : null) })
  const later = await open(t, { findUser: async (name) => (name === 'ann' ? ann : null) })
  const timers = t.capture(globalThis, 'setTimeout', setTimeout)
  t.equal((await atOnce.lookUp('ANN')).username, 'ann')
  t.equal(await atOnce.lookUp('Bob'), undefined)
  t.equal(timers().length, 0)
  t.equal((await later.lookUp('ANN')).username, 'ann')
  t.not(timers().length, 0)
})

t.test("a function that throws at once leaves no earlier layer's failure unhandled", async (t) => {
  const earlier = sleep(10).then(() => Promise.reject(new Error('down')))
  const broken = () => {
    throw new Error('broken')
  }
  const { lookUp } = await open(t, { layers: [{ findUser: () => earlier }, { findUser: broken }] })
  await t.rejects(lookUp('ann'), { code: 'SWITCH_ONCE_UNAVAILABLE' })
  // tap fails the test on an unhandled rejection.
  await sleep(50)
})
