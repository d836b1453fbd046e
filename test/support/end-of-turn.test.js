import timers from 'node:timers'
import t from 'tap'
import { endOfTurn } from '../../dist/src/support/end-of-turn.js'

t.test('all who wait in one turn go on together and in order', async (t) => {
  const order = []
  const first = endOfTurn()
  const waits = ['a', 'b'].map((name) => endOfTurn().then(() => order.push(name)))
  t.equal(endOfTurn(), first)
  await Promise.resolve()
  order.push('the same turn')
  await Promise.all(waits)
  t.strictSame(order, ['the same turn', 'a', 'b'])
  t.not(endOfTurn(), first, 'the next turn starts anew')
})

t.test("the fake timers of a host's tests do not stop it", async (t) => {
  await endOfTurn()
  const fakes = [globalThis, timers].map((holder) => t.capture(holder, 'setImmediate'))
  const ended = endOfTurn()
  const calls = fakes.flatMap((fake) => fake())
  for (const fake of fakes) fake.restore()
  t.strictSame(calls, [])
  await t.resolves(ended)
})
