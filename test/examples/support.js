import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { createClient } from 'graphql-sse'

const cwd = fileURLToPath(new URL('../..', import.meta.url))

export const node = (args, env) => promisify(execFile)(process.execPath, args, { cwd, env: { ...process.env, ...env } })

/** Only emits JavaScript. `npm run check:examples` checks the types. */
export const compile = (folder) => node(['node_modules/typescript/bin/tsc', '-p', folder, '--noCheck'])

/** Runs an example on a free port until the test ends. */
export async function start (t, script, port = 0) {
  const child = spawn(process.execPath, [script], {
    cwd,
    env: { ...process.env, HOST: '', PORT: port },
    stdio: ['ignore', 'pipe', 'inherit']
  })
  const exited = once(child, 'close')
  const stop = () => {
    child.kill()
    return exited
  }
  t.teardown(stop)
  let output = ''
  child.stdout.on('data', (text) => { output += text })
  const printed = String(await Promise.race([once(child.stdout, 'data'), exited]))
  const address = /http:\/\/[^/\s]+/.exec(printed)?.[0]
  if (!address) throw new Error(`${script} did not start: ${printed}`)

  async function post (query, variables, headers) {
    const response = await fetch(`${address}/graphql`, {
      method: 'POST',
      headers: { 'content-type': 'application/json', ...headers },
      body: JSON.stringify({ query, variables })
    })
    return response.json()
  }

  /** Resolves, once the subscription is live, to a function that takes the next result's data. */
  async function subscribe (query, headers) {
    const client = createClient({ url: `${address}/graphql/stream`, headers, retryAttempts: 0 })
    t.teardown(() => client.dispose())
    const results = client.iterate({ query, extensions: { acknowledge: true } })
    await results.next()
    return async () => (await results.next()).value.data
  }

  return { address, port: new URL(address).port, printed, post, subscribe, stop, output: () => output }
}
