import t from 'tap'
import { open, unavailable, usersFile } from '../helpers/directories.js'

async function start(
  t,
  options,
  answer = async (username) => (username === 'nobody' ? null : { username, groups: ['g'] })
) {
  const state = { now: 1000, asked: [], hits: [] }
  const findUser = (name) => state.asked.push(name) && answer(name)
  const context = {
    now: () => state.now,
    onCacheLookup: (cache, hit) => state.hits.push(`${cache} ${hit}`)
  }
  const layers = [...(options.layers ?? []), { findUser }]
  return Object.assign(
    state,
    await open(t, { ...options, layers, groupRoles: { g: ['A'] } }, context)
  )
}

t.test('concurrent look-ups share one, and a hit needs no promise', async (t) => {
  const { lookUp, asked, hits } = await start(t, { cache: { ttl: 5 } })
  const [first] = await Promise.all(['a', 'a', 'nobody'].map(lookUp))
  t.equal(lookUp('a'), first)
  t.equal(lookUp('nobody'), undefined)
  t.strictSame([first.roles, asked], [['A'], ['a', 'nobody']])
  t.strictSame(
    hits,
    [false, true, false, true, true].map((hit) => `directory ${hit}`)
  )
})

t.test('an answer lives from when it was asked for, whatever the clock does', async (t) => {
  const state = await start(t, { cache: { ttl: 5 } })
  const slow = state.lookUp('a')
  state.now += 4999
  await slow
  for (const [step, count] of [
    [0, 1],
    [1, 2],
    [-1, 3]
  ]) {
    state.now += step
    await state.lookUp('a')
    t.equal(state.asked.length, count)
  }
})

t.test(
  'the cache is bounded, keeps no failure, and is off for a function unless asked for',
  async (t) => {
    const small = await start(t, { cache: { ttl: 5, maxEntries: 2 } })
    for (const name of ['a', 'b', 'c', 'c', 'a']) await small.lookUp(name)
    t.strictSame(small.asked, ['a', 'b', 'c', 'a'])

    const failing = await start(t, { cache: { ttl: 5 } }, async () => {
      throw new Error('down')
    })
    for (const attempt of [1, 2]) {
      await unavailable(t, () => failing.lookUp('a'), /down/, `attempt ${attempt}`)
    }
    t.equal(failing.asked.length, 2)

    const plain = await start(t, {})
    await Promise.all(['a', 'a'].map(plain.lookUp))
    t.equal(plain.asked.length, 2)
  }
)

t.test('a look-up that a change overtook is not kept', async (t) => {
  let release
  const held = new Promise((resolve) => {
    release = resolve
  })
  const answers = [held]
  const { lookUp, setEnabled } = await start(
    t,
    { layers: [{ file: usersFile([{ username: 'a' }]) }], cache: { ttl: 5 } },
    () => answers.shift()
  )
  const overtaken = lookUp('a')
  await setEnabled('a', false)
  release(null)
  t.equal((await overtaken).enabled, true)
  t.equal((await lookUp('a')).enabled, false)
})
