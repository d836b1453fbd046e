import t from 'tap'
import { parse } from 'yaml'
import { example } from '../helpers/docs.js'
import { serve } from '../helpers/http.js'
import { issuer } from '../helpers/people.js'
import { command, execute } from '../helpers/processes.js'
import { tokenService } from '../helpers/token-service.js'

const documented = (name) => parse(example('docs/guides/ci.md', name))

const github = {
  iss: 'https://token.actions.githubusercontent.com',
  sub: 'repo:acme/orders:ref:refs/heads/main',
  aud: 'orders-api',
  repository: 'acme/orders',
  repository_id: '123456',
  repository_owner_id: '65',
  actor: 'octocat',
  ref: 'refs/heads/main',
  ref_type: 'branch',
  event_name: 'push'
}
const gitlab = {
  iss: 'https://gitlab.com',
  sub: 'project_path:acme/orders:ref_type:branch:ref:main',
  aud: 'orders-api',
  project_id: '654321',
  project_path: 'acme/orders',
  pipeline_source: 'push',
  ref: 'main',
  ref_type: 'branch',
  ref_protected: 'true'
}
const signed = (claims) => issuer.token(claims.sub, claims)

/** The test's key stands in for the providers', so that nothing is fetched. */
function startService(t) {
  const { authenticate, impersonation } = documented('service')
  const jwt = authenticate.jwt.map((entry) => ({ ...entry, publicKey: issuer.jwt.publicKey }))
  return tokenService(t, { jwt }, { impersonation, directory: documented('users') })
}

/** Runs a job's script as a runner would, with this build in place of the installed package. */
function runJob(script, env) {
  const npx = 'npx() { shift 3; node "$BUILT_COMMAND" "$@" --timeout 60; }'
  return execute('bash', ['-eo', 'pipefail', '-c', `${npx}\n${script}`], {
    env: { ...env, BUILT_COMMAND: command, no_proxy: '*' }
  })
}

t.test("only the pinned repository's own branch is let in", async (t) => {
  const { outcome, lastReason } = await startService(t)
  t.equal(await outcome(signed(github)), 'github:123456')
  t.equal(await outcome(signed(gitlab)), 'gitlab:654321')
  for (const [claims, name, value] of [
    [github, 'repository_id', '999'],
    [github, 'ref', 'refs/pull/7/merge'],
    [github, 'event_name', 'pull_request_target'],
    [github, 'aud', 'https://github.com/acme'],
    [gitlab, 'project_id', '999'],
    [gitlab, 'ref', 'feature'],
    [gitlab, 'ref_type', 'tag'],
    [gitlab, 'ref_protected', 'false']
  ]) {
    t.equal(await outcome(signed({ ...claims, [name]: value })), 401)
    t.match(lastReason(), ` ${name} `)
  }
})

t.test("GitHub's job", async (t) => {
  const tokens = await serve(t, async ({ url, headers }, response) => {
    if (headers.authorization !== 'Bearer runner') response.writeHead(401)
    const aud = new URLSearchParams(url.split('?')[1]).get('audience')
    response.end(JSON.stringify({ value: await signed({ ...github, aud }) }))
  })
  const { listen } = await startService(t)
  const job = await runJob(documented('github').jobs.access.steps.at(-1).run, {
    SWITCH_ONCE_URL: await listen(),
    ACTIONS_ID_TOKEN_REQUEST_URL: `${tokens}/token?api-version=2.0`,
    ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'runner'
  })
  t.match(job, { code: 0, stdout: /^yes/ })
})

t.test("GitLab's job", async (t) => {
  const { id_tokens: idTokens, script } = documented('gitlab').access
  const [[variable, { aud }]] = Object.entries(idTokens)
  const { listen } = await startService(t)
  const job = await runJob(script.at(-1), {
    SWITCH_ONCE_URL: await listen(),
    [variable]: await signed({ ...gitlab, aud })
  })
  t.match(job, { code: 0, stdout: /^yes/ })
})
