import { join } from 'node:path'
import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { usersFile } from '../helpers/directories.js'
import { example, projectWith } from '../helpers/docs.js'
import { as, users } from '../helpers/people.js'

t.test("the docs' mailer and password reset find no disabled user", async (t) => {
  const { addMail } = await import(
    join(
      projectWith({ 'mail.js': example('docs/reference/disabling-users.md', 'host') }),
      'mail.js'
    )
  )
  const crowd = Array.from({ length: 60 }, (_, index) => ({ username: `user${index}` }))
  const people = [...users, ...crowd].map((user) => ({
    ...user,
    attributes: { email: `${user.username}@example.test` }
  }))
  const { app } = await buildService(t, { directory: { file: usersFile(people) } })
  const sent = []
  addMail(app, (address) => sent.push(address.split('@')[0]))
  const events = []
  app.switchOnce.on('user.disabled', ({ target }) => events.push(target))
  const reset = async (username) =>
    (await app.inject({ method: 'POST', url: '/password-reset', payload: { username } })).statusCode

  await reset('mary')
  await app.switchOnce.directory.setEnabled('mary', false)
  t.strictSame(
    await Promise.all(['mary', 'gone', 'nobody', { $ne: '' }].map(reset)),
    [202, 202, 202, 400]
  )
  t.strictSame([sent.splice(0), events], [['mary'], ['mary']])
  await app.inject({ method: 'POST', url: '/newsletter', headers: await as('root') })
  t.strictSame(
    sent,
    people
      .map(({ username }) => username)
      .filter((name) => !['mary', 'gone'].includes(name))
      .sort()
  )
})
