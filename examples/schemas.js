// The route schemas that the Fastify examples share.

const bodyWith = (...names) => ({
  body: {
    type: 'object',
    required: names,
    properties: Object.fromEntries(names.map((name) => [name, { type: 'string' }]))
  }
})

export const loginSchema = bodyWith('username', 'password')
export const noteSchema = bodyWith('text')
