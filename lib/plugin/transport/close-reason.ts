/** WebSocket's close codes, and from 4400 those of graphql-transport-ws. */
export const CloseCode = {
  Normal: 1000,
  GoingAway: 1001,
  TooLarge: 1009,
  InternalError: 1011,
  TryAgainLater: 1013,
  BadRequest: 4400,
  Unauthorized: 4401,
  Forbidden: 4403,
  UnknownSubprotocol: 4406,
  InitTimeout: 4408,
  DuplicateId: 4409,
  SecondInit: 4429
} as const

/** Why the server disconnects a client. Only a WebSocket sends the code: an HTTP stream just ends unfinished. */
export interface CloseReason {
  readonly code: typeof CloseCode[keyof typeof CloseCode]
  readonly message: string
}

export const GOING_AWAY: CloseReason = { code: CloseCode.GoingAway, message: 'Going away' }
export const NORMAL_CLOSURE: CloseReason = { code: CloseCode.Normal, message: '' }
