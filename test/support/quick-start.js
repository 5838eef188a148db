import { exec, spawn } from 'node:child_process'
import { once } from 'node:events'
import { promisify } from 'node:util'
import { readPage } from './markdown.js'

const readme = readPage('README.md')

export const quickStart = readme.blocks.find(({ language }) => language === 'js').code

/** Starts a process that ends with the test. `find` waits for its output to match, and `find.stop` ends it sooner. */
export function start (t, command, args, options) {
  const child = spawn(command, args, options)
  const closed = once(child, 'close')
  let [output, complaints] = ['', '']
  child.stdout.on('data', (text) => child.emit('output', output += text))
  child.stderr.on('data', (text) => { complaints += text })
  const stop = async () => { child.kill(); await closed }
  t.teardown(stop)
  return Object.assign(find, { stop })

  async function find (pattern) {
    const ended = closed.then(() => {
      throw new Error(`${command} ended without printing ${pattern}:\n${output}${complaints}`)
    })
    ended.catch(() => {})
    while (!pattern.test(output)) await Promise.race([once(child, 'output'), ended])
    return output.match(pattern)
  }
}

/** Runs a server with Node's arguments `args` on a free port, and reads its address from Fastify's log. */
export async function startServer (t, args, { cwd, env }) {
  const find = start(t, process.execPath, args, { cwd, env: { ...env, PORT: '0' } })
  const [, address] = await find(/listening at http:\/\/(127\.0\.0\.1:\d+)/)
  return address
}

/** Runs the quick start's server with Node's arguments `args`, then the README's two curl lines against it. */
export async function checkQuickStart (t, cwd, args) {
  const env = { ...process.env, no_proxy: '*' }
  const address = await startServer(t, args, { cwd, env })
  const [listen, post] = readme.example('curl -N').trim().replaceAll('localhost:3000', address).split('\n')

  const heard = start(t, 'sh', ['-c', `exec ${listen}`], { env })
  // The stream opens with a comment.
  await heard(/^:$/m)
  const { stdout } = await promisify(exec)(post, { env })
  t.strictSame(JSON.parse(stdout), { data: { post: { text: 'Hi' } } }, 'the mutation is answered')
  const [, event] = await heard(/^data: (.+)\n/m)
  t.strictSame(JSON.parse(event), { data: { posted: { text: 'Hi', author: 'me' } } }, 'the listener gets its event')
}
