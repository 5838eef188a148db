import { ServerResponse } from 'node:http'
import type { FastifyReply } from 'fastify'

const originalSend = Symbol('originalSend')
const sendCalled = Symbol('sendCalled')

type Watched = FastifyReply & { [originalSend]?: FastifyReply['send'], [sendCalled]?: boolean }

function send (this: Watched, payload?: unknown): FastifyReply {
  this[sendCalled] = true
  return this[originalSend]!(payload)
}

/**
 * Makes `isAnswered` notice a call of `reply.send`. Call this before the application gets the reply.
 *
 * `reply.sent` is not enough, as it stays false while an async `onSend` hook holds the answer. The operation would
 * then run although `state` had answered, and before Fastify 5.11 our second answer would be an unhandled rejection.
 */
export function watchForAnswer (reply: Watched): void {
  if (reply[originalSend] !== undefined) return
  reply[originalSend] = reply.send
  reply.send = send
}

export function isAnswered (reply: Watched): boolean {
  return reply[sendCalled] === true || reply.sent
}

/** Stands in for a reply that has been sent. It takes a status and an answer, and sends neither. */
export function unansweredStandIn (reply: FastifyReply): FastifyReply {
  const standIn: Watched = Object.create(reply, {
    raw: { value: new ServerResponse(reply.request.raw) },
    sent: { get: () => standIn[sendCalled] }
  })
  return Object.assign(standIn, { send, [originalSend]: () => standIn, [sendCalled]: false })
}
