// Follows docs/tutorial.md as a reader does. In each numbered step:
//
//   js     is server.mjs.
//   diff   changes it. The unmarked and removed lines must occur in it exactly once.
//   sh     has commands. A comment is the answer to the command above it, and `curl -N` goes on listening.
//   text   is what the newest listener prints, without blank lines and SSE's comments. That listener is then stopped.
//
// Only ports and cursors differ from the page.
import { exec } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { readPage, root } from './support/markdown.js'
import { start, startServer } from './support/quick-start.js'
import { HOST, redisTest, startRedis } from './support/redis.js'

const CURSOR = /\b1\.[\w-]+\.\d+/g

const page = readPage('docs/tutorial.md')
const cookieFolder = t.testdir()

function applyDiff (program, { code, line }) {
  const without = (mark) =>
    code.trimEnd().split('\n').filter((text) => !text.startsWith(mark)).map((text) => `${text.slice(1)}\n`).join('')
  const parts = `\n${program}`.split(`\n${without('+')}`)
  if (parts.length !== 2) throw new Error(`The change at line ${line} fits ${parts.length - 1} places, and not one`)
  return parts.join(`\n${without('-')}`).slice(1)
}

/** The numbered steps, each with its blocks and with the program as it stands after the step's changes. */
function readSteps () {
  const steps = page.text.split('\n').flatMap((text, index) =>
    /^## \d/.test(text) ? [{ title: text.slice(3), line: index + 1 }] : [])
  let program
  return steps.map(({ title, line }, index) => {
    const blocks = page.blocks.filter((block) => block.line > line && block.line < (steps[index + 1]?.line ?? Infinity))
    for (const block of blocks) {
      if (block.language === 'js') program = block.code
      if (block.language === 'diff') program = applyDiff(program, block)
    }
    return { title, blocks, program }
  })
}

async function follow (t, { blocks, program }, variables) {
  const env = { ...process.env, no_proxy: '*', ...variables }
  const options = { env, cwd: cookieFolder }
  /** The real address or cursor for each one on the page. */
  const real = new Map()
  const withRealValues = (text) => text.replace(/localhost:\d+/g, toReal).replace(CURSOR, toReal)
  let listener

  function toReal (shown) {
    if (!real.has(shown)) throw new Error(`The page uses ${shown} before the reader has it`)
    return real.get(shown)
  }

  async function serve (port) {
    real.set(`localhost:${port}`, await startServer(t, ['--input-type=module', '--eval', program], { cwd: root, env }))
  }

  async function run (command, answer) {
    if (command === 'node server.mjs') return // Every step starts with that process.
    const [, port] = command.match(/^PORT=(\d+) node server\.mjs$/) ?? []
    if (port !== undefined) return serve(port)
    if (!command.startsWith('curl ')) throw new Error(`Expected node or curl, got: ${command}`)
    if (command.includes(' -N ')) {
      listener = start(t, 'sh', ['-c', `exec ${withRealValues(command)}`], options)
      // A live query has started once it has a result, and a subscription once its stream opens.
      return listener(command.includes('@live') ? /^data: /m : /\n/)
    }
    const { stdout } = await promisify(exec)(withRealValues(command), options)
    if (answer === undefined) t.notMatch(stdout, /error/i, `succeeds: ${command}`)
    else t.equal(stdout, answer, `is answered as shown: ${command}`)
  }

  async function checkListener ({ code, line }) {
    const linesOf = (text) => text.split('\n').filter((each) => /^\w/.test(each)).map((each) => each.trimEnd())
    const { input } = await listener(new RegExp(`(^\\w.*\\n(:.*\\n|\\n)*){${linesOf(code).length}}`, 'm'))
    await listener.stop()
    const heard = linesOf(input).slice(0, linesOf(code).length)
    const cursors = heard.join('\n').match(CURSOR) ?? []
    code.match(CURSOR)?.forEach((shown, index) => real.has(shown) || real.set(shown, cursors[index]))
    t.strictSame(heard, linesOf(withRealValues(code)), `the listener prints what line ${line} shows`)
  }

  await serve(3000)
  for (const block of blocks) {
    if (block.language === 'text') await checkListener(block)
    if (block.language !== 'sh') continue
    for (const [, command, answer] of block.code.matchAll(/^(.+)\n(?:# (.*)\n)?/gm)) await run(command, answer)
  }
}

const steps = readSteps()

await t.test('the reader installs the packages that the finished program needs', async (t) => {
  const installed = page.example('npm install').match(/npm install (.*)/)[1].split(' ')
  const imported = [...steps.at(-1).program.matchAll(/ from '((?:@[\w-]+\/)?[\w-]+)/g)].map(([, name]) => name)
  t.strictSame(installed.sort(), [...new Set([...imported, 'graphql'])].sort())
})

for (const step of steps) {
  if (!step.program.includes('redisBroker')) {
    await t.test(step.title, (t) => follow(t, step))
  } else {
    await redisTest(t, step.title, async (t) => {
      const { port } = await startRedis(t)
      await follow(t, step, { REDIS_URL: `redis://${HOST}:${port}` })
    })
  }
}
