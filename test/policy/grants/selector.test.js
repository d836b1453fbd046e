import fc from 'fast-check'
import t from 'tap'
import {
  compileSelector,
  SelectorIndex,
  selects
} from '../../../dist/src/policy/grants/selector.js'

const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 })

t.test(
  '* stands for any run of characters and nothing else is special, in the index too',
  async (t) => {
    const answers = new Set()
    fc.assert(
      fc.property(text('ab.**'), text('aab.'), (pattern, username) => {
        const expected = new RegExp(
          `^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`
        ).test(username)
        const selector = compileSelector({ users: [pattern] })
        const user = { username, roles: [], groups: [] }
        answers.add(expected)
        return (
          selects(selector, user) === expected &&
          (!expected || new SelectorIndex([selector], (same) => same).candidates(user).length > 0)
        )
      }),
      { seed: 8, numRuns: 5000 }
    )
    t.equal(answers.size, 2)
  }
)
