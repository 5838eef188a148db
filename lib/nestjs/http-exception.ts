import { HttpException } from '@nestjs/common'
import type { Exposure } from '../core/index.js'

/** The codes of Nest's Apollo driver, which clients of a Nest application test for. */
const CODES: Readonly<Record<number, string>> = {
  400: 'BAD_REQUEST',
  401: 'UNAUTHENTICATED',
  403: 'FORBIDDEN',
  422: 'BAD_USER_INPUT'
}

/**
 * Lets an `HttpException` with a 4xx status reach the client unmasked. It tests the class, and not for a `status`
 * member, because an HTTP client's error has a status too and holds another server's answer.
 */
export function exposeHttpException (thrown: unknown): Exposure | undefined {
  if (!(thrown instanceof HttpException)) return undefined
  const status = thrown.getStatus()
  if (!(status >= 400 && status < 500)) return undefined
  const kind = status in CODES ? { code: CODES[status] } : { code: 'INTERNAL_SERVER_ERROR', status }
  const { extensions } = thrown as { extensions?: object }
  // The exception's response holds the details, such as the messages of a ValidationPipe.
  return { statusCode: status, extensions: { ...extensions, ...kind, originalError: thrown.getResponse() } }
}
