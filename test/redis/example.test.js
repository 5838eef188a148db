import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { redisTest } from '../support/redis.js'
import { eventually } from '../support/server.js'

const START = fileURLToPath(new URL('../../examples/cluster/start.js', import.meta.url))
// Without the test runner's loaders, and with no Redis but the example's own.
const env = { PATH: process.env.PATH, PORT: '0', RESTART_SECONDS: '0.3' }

await t.test('the cluster example says that redis-server is missing', async (t) => {
  const { status, stderr } = spawnSync(process.execPath, [START], {
    env: { ...env, PATH: fileURLToPath(new URL('.', import.meta.url)) },
    encoding: 'utf8'
  })
  t.equal(status, 1)
  t.match(stderr, /^This example needs redis-server.*\nInstall it.*REDIS_URL.*\n$/)
})

await redisTest(t, 'the cluster example', (t) =>
  browserTest(t, 'a page on A shows what was posted on B, also while A was dead', async (t, browser) => {
    const example = spawn(process.execPath, [START], { env, stdio: ['ignore', 'pipe', 'inherit'] })
    t.teardown(() => example.kill())
    let output = ''
    example.stdout.on('data', (text) => { output += text })
    await eventually(() => output.includes('curl'))
    const [a, b] = await Promise.all(['A', 'B'].map(async (name) => {
      const [, address, pid] = output.match(new RegExp(`${name} is at (\\S+) \\(process (\\d+)`))
      const page = await browser.newPage()
      await page.goto(address)
      await page.getByText('Live').waitFor()
      return { page, pid: Number(pid) }
    }))
    async function post (text) {
      await b.page.getByLabel('Message').fill(text)
      await b.page.keyboard.press('Enter')
      await b.page.getByText(text).waitFor()
    }

    await post('<b>first</b>')
    await a.page.getByText('first').waitFor()
    process.kill(a.pid, 'SIGKILL')
    await post('second')
    await a.page.getByText('second').waitFor()
    t.same(
      await a.page.locator('li').allInnerTexts(),
      ['second', '<b>first</b>'].map((text) => `${text}\nposted on B, delivered by A`)
    )

    example.kill()
    // The servers write to the same pipe, so it closes only when they have gone too.
    t.same(await once(example, 'close'), [0, null])
  })
)
