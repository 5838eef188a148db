// A TCP proxy on loopback that holds everything back for a time, in each direction.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { serve } from '../harness/serve.js'

function forward (from, to, delay) {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), delay))
  from.on('close', () => setTimeout(() => to.destroy(), delay))
  // The 'close' that follows an error ends the other side.
  from.on('error', () => {})
}

serve({
  /** Returns the port that leads to `port`, `delay` milliseconds away. */
  async start ({ port, delay }) {
    const proxy = createServer({ noDelay: true }, (client) => {
      const target = connect({ host: '127.0.0.1', port, noDelay: true })
      forward(client, target, delay)
      forward(target, client, delay)
    })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    return proxy.address().port
  }
})
